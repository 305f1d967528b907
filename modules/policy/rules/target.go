package rules

import (
	"cmp"
	"fmt"
	"os/user"
	"slices"
	"strings"

	"github.com/k5plug/k5plug/interfaces/policy"
)

const securePath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// A target is who a command is to run as.
type target struct {
	user  *user.User
	group *user.Group // nil for the user's own
}

// findTarget takes only accounts that exist, so that no number can stand for "unchanged".
func findTarget(s *policy.Session) (t target, err error) {
	name := cmp.Or(s.Settings.RunAsUser, "root")
	if s.Settings.RunAsUser == "" && s.Settings.RunAsGroup != "" {
		name = s.User.Name
	}
	if t.user, err = find(name, user.Lookup, user.LookupId); err != nil {
		return t, fmt.Errorf("there is no user %q", name)
	}
	if name = s.Settings.RunAsGroup; name != "" {
		if t.group, err = find(name, user.LookupGroup, user.LookupGroupId); err != nil {
			return t, fmt.Errorf("there is no group %q", name)
		} else if t.group.Gid == t.user.Gid {
			t.group = nil
		}
	}
	return t, nil
}

func find[T any](name string, byName, byID func(string) (T, error)) (T, error) {
	if id, ok := strings.CutPrefix(name, "#"); ok && id != "" && len(id) < 10 && strings.Trim(id, "0123456789") == "" {
		return byID(id)
	}
	return byName(name)
}

// grant says how to run a rule's command.
func (t *target) grant(r *rule, req *policy.Request) (policy.Decision, error) {
	d := policy.Decision{Verdict: policy.Allowed, Source: r.line.Pos, Argv: append([]string{r.path}, req.Argv[1:]...)}
	groups, err := t.user.GroupIds()
	gid := t.user.Gid
	if t.group != nil {
		gid = t.group.Gid
	}
	// A terminal of its own keeps the command from typing into the caller's.
	err = cmp.Or(err, d.Command.Parse([]string{"command=" + r.path, "runas_uid=" + t.user.Uid, "runas_gid=" + gid,
		"runas_groups=" + strings.Join(append(groups, gid), ","), "use_pty=true", "umask=022"}))
	caller := &req.Session.User
	d.Env = []string{
		"PATH=" + securePath, "HOME=" + t.user.HomeDir, "USER=" + t.user.Username, "LOGNAME=" + t.user.Username, "SHELL=/bin/sh",
		"SUDO_USER=" + caller.Name, fmt.Sprint("SUDO_UID=", caller.UID), fmt.Sprint("SUDO_GID=", caller.GID), "SUDO_COMMAND=" + strings.Join(d.Argv, " "),
	}
	for _, pair := range req.Session.Env {
		// With a slash these can name a file of the caller's.
		name, value, _ := strings.Cut(pair, "=")
		if (slices.Contains([]string{"TERM", "COLORTERM", "LANG", "LANGUAGE"}, name) || strings.HasPrefix(name, "LC_")) && !strings.ContainsAny(value, "/%(") {
			d.Env = append(d.Env, pair)
		}
	}
	return d, err
}

// unsupported names the option of sudo's, if any, that rules cannot honour.
func unsupported(req *policy.Request) string {
	s := &req.Session.Settings
	for _, option := range []struct {
		given bool
		name  string
	}{
		{s.Sudoedit, "-e"}, {s.LoginShell, "-i"}, {s.RunShell, "-s"}, {s.ImpliedShell || len(req.Argv) == 0, "a shell in place of a command"},
		{s.PreserveEnvironment, "-E"}, {s.PreserveGroups, "-P"}, {len(req.AddEnv) > 0, "setting variables"},
		{s.Other["closefrom"] != "", "-C"}, {s.Other["cmnd_cwd"] != "", "-D"}, {s.Other["cmnd_chroot"] != "", "-R"},
		{s.Other["timeout"] != "", "-T"}, {s.Other["remote_host"] != "", "-h"}, {s.Other["login_class"] != "", "-c"},
		{s.Other["selinux_role"] != "", "-r"}, {s.Other["selinux_type"] != "", "-t"}, {s.Other["bsdauth_type"] != "", "-a"},
	} {
		if option.given {
			return option.name
		}
	}
	return ""
}
