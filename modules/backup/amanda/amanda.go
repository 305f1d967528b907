// Package amanda is the backup module that runs one of Amanda's services as
// amandad does, and saves its reply and its streams. docs/backup.md has the settings.
package amanda

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/user"
	"path"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/k5plug/k5plug/interfaces/backup"
	"github.com/k5plug/k5plug/pluginmgr"
)

type config struct {
	dir, auth, user           string
	firstDescriptor           int
	replyTimeout, dataTimeout time.Duration
}

// InitVT is the module's constructor.
func InitVT(host pluginmgr.Host, want pluginmgr.Version, vt *backup.VTable) error {
	settings := host.Settings("service_dir", "auth", "user", "first_descriptor", "reply_timeout", "data_timeout")
	c := config{dir: "/usr/lib/amanda", auth: settings.String("auth", "local"), user: settings.String("user", "backup")}
	if dir, ok := settings.Value("service_dir"); ok {
		c.dir = dir.File()
	}
	var errs [3]error
	c.firstDescriptor, errs[0] = settings.Int("first_descriptor", 150)
	c.replyTimeout, errs[1] = settings.Duration("reply_timeout", 6*time.Hour)
	c.dataTimeout, errs[2] = settings.Duration("data_timeout", 30*time.Minute)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	} else if c.firstDescriptor < 3 || c.firstDescriptor > 1000 || c.replyTimeout <= 0 || c.dataTimeout <= 0 {
		return fmt.Errorf("first_descriptor must be from 3 to 1000, and a timeout at least 1 second")
	}
	vt.Info = func(context.Context) (backup.Info, error) {
		return backup.Info{Version: "1", Example: "amanda:noop", Description: "amanda:/DIR or amanda:SERVICE:REQUEST saves what a service of Amanda's sends"}, nil
	}
	vt.NewJob = func(context.Context, backup.Job) (backup.Instance, error) {
		return backup.Instance{Backup: c.backup}, nil
	}
	return want.Require(1)
}

// A request is what is asked of a service, and the folder that its files are named in.
type request struct{ service, packet, folder string }

func parse(arguments string) (request, error) {
	if strings.HasPrefix(arguments, "/") {
		disk := path.Clean(arguments)
		quoted := `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\t", `\t`, "\r", `\r`, "\f", `\f`).Replace(disk) + `"`
		return request{"sendbackup", "OPTIONS hostname=localhost;\nGNUTAR " + quoted + " 0 1970:1:1:0:0:0 OPTIONS |;index;\n", path.Join("/@amanda/sendbackup", disk)}, nil
	}
	service, packet, _ := strings.Cut(arguments, ":")
	if service == "" || strings.ContainsAny(service, "/.\x00") {
		return request{}, fmt.Errorf("%w: write amanda:/DIR or amanda:SERVICE:REQUEST", backup.ErrUsage)
	}
	if packet = strings.ReplaceAll(packet, `\n`, "\n"); packet != "" && !strings.HasSuffix(packet, "\n") {
		packet += "\n"
	}
	return request{service, packet, "/@amanda/" + service}, nil
}

// credential is nil unless this is root, whom the services refuse.
func (c config) credential() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	account, err := user.Lookup(c.user)
	if err != nil {
		return nil, fmt.Errorf("the setting user: %w", err)
	}
	groups, err := account.GroupIds()
	var ids []uint32
	for _, text := range append([]string{account.Uid, account.Gid}, groups...) {
		id, bad := strconv.ParseUint(text, 10, 32)
		ids, err = append(ids, uint32(id)), cmp.Or(err, bad)
	}
	return &syscall.Credential{Uid: ids[0], Gid: ids[1], Groups: ids[2:]}, err
}

func (c config) backup(ctx context.Context, command backup.Command) (backup.Files, error) {
	req, err := parse(command.Arguments)
	if err != nil {
		return backup.Files{}, err
	}
	return backup.Iterate(func(yield func(backup.Item, error) bool) {
		s, err := c.launch(ctx, req)
		if err == nil {
			defer s.stop()
			err = s.save(func(item backup.Item) bool { return yield(item, nil) })
		}
		if err != nil {
			yield(backup.Item{}, fmt.Errorf("%s: %w", req.service, err))
		}
	}), nil
}
