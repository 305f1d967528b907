package conformance

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"

	"github.com/k5plug/k5plug/interfaces/policy"
	"github.com/k5plug/k5plug/pluginmgr"
)

type policyTrial = Trial[*policy.Policy]

// Policy returns the suite for policy modules. A module may allow or deny
// anything, but must give a verdict. No command is run, and no user answers a prompt.
func Policy() Suite[policy.VTable, *policy.Policy] {
	return Suite[policy.VTable, *policy.Policy]{
		Interface: policy.Interface,
		Open: func(ctx context.Context, from pluginmgr.Source, _ string) (*policy.Policy, error) {
			return policy.Load(ctx, from)
		},
		Call: func(ctx context.Context, t *policyTrial, p Probe) error { return runSession(ctx, t, commandRequest(p)) },
		Checks: []Check[*policy.Policy]{
			{"decides on each admin action", decidesOnActions},
			{"decides on odd commands", decidesOnOddCommands},
			{"decides in a session that it did not see open", func(ctx context.Context, t *policyTrial) error {
				_, err := t.Handle.Check(ctx, commandRequest(NewProbe()))
				return err
			}},
			{"lists, validates, invalidates and tells its version", answersTheRest},
			{"gives the same verdict twice", repeatsDecisions},
		},
	}
}

func commandRequest(p Probe) policy.Request {
	const nobody = 65534
	user := policy.User{Name: p.Principal.Components[0], UID: nobody, GID: nobody, Cwd: "/", Host: "conformance.invalid", Principal: p.Principal}
	return policy.Request{Session: policy.Session{ID: rand.Text(), User: user, Env: []string{"TERM=dumb"}}, Argv: []string{"/bin/true"}}
}

// runSession makes the calls that sudo would.
func runSession(ctx context.Context, t *policyTrial, req policy.Request) error {
	if err := t.Handle.Open(ctx, req.Session); err != nil {
		return doing("open", err)
	}
	d, err := t.Handle.Check(ctx, req)
	if d.Verdict == policy.Allowed && req.Action == nil {
		err = doing("init_session", t.Handle.InitSession(ctx, policy.InitRequest{Session: req.Session, RunAs: "root"}))
	}
	return cmp.Or(err, doing("close", t.Handle.Close(ctx, policy.Ending{Session: req.Session, ExitStatus: 1})))
}

func decidesOnActions(ctx context.Context, t *policyTrial) error {
	p := NewProbe()
	for _, action := range []policy.Action{
		{Op: policy.Add, Principal: p.Principal}, {Op: policy.Rename, Principal: p.Principal, NewName: principal(oddComponent)},
		{Op: policy.List}, {Op: policy.GetPolicy, Policy: "conformance"}, {Op: policy.Backup}, {Op: "of_a_later_release"},
	} {
		req := commandRequest(p)
		req.Session.Admin, req.Session.User.Verified, req.Argv, req.Action = true, true, []string{string(action.Op)}, &action
		if err := runSession(ctx, t, req); err != nil {
			return doing(string(action.Op), err)
		}
	}
	return nil
}

func decidesOnOddCommands(ctx context.Context, t *policyTrial) error {
	for what, change := range map[string]func(*policy.Request){
		"no command":         func(r *policy.Request) { r.Argv = nil },
		"odd arguments":      func(r *policy.Request) { r.Argv = append(r.Argv, "", oddComponent, "\xff\n") },
		"an odd user":        func(r *policy.Request) { r.Session.User.Name = oddComponent },
		"an odd target":      func(r *policy.Request) { r.Session.Settings.RunAsUser = "#-1" },
		"an unknown setting": func(r *policy.Request) { r.Session.Settings.Other = map[string]string{"of_a_later_sudo": "true"} },
	} {
		req := commandRequest(NewProbe())
		change(&req)
		if err := runSession(ctx, t, req); err != nil {
			return doing("with "+what, err)
		}
	}
	return nil
}

func answersTheRest(ctx context.Context, t *policyTrial) error {
	s := commandRequest(NewProbe()).Session
	openErr := t.Handle.Open(ctx, s)
	_, listErr := t.Handle.List(ctx, policy.ListRequest{Session: s})
	_, validateErr := t.Handle.Validate(ctx, s)
	_, versionErr := t.Handle.Version(ctx, policy.VersionRequest{})
	return cmp.Or(openErr, doing("list", listErr), doing("validate", validateErr), doing("version", versionErr),
		doing("invalidate", t.Handle.Invalidate(ctx, policy.InvalidateRequest{Session: s})), t.Handle.Close(ctx, policy.Ending{Session: s}))
}

func repeatsDecisions(ctx context.Context, t *policyTrial) error {
	req := commandRequest(NewProbe())
	req.Session.DryRun = true
	first, err := t.Handle.Check(ctx, req)
	return cmp.Or(err, together(func(int) error {
		again, err := t.Handle.Check(ctx, req)
		if err == nil && again.Verdict != first.Verdict {
			err = fmt.Errorf("a command was %s, and then %s", first.Verdict, again.Verdict)
		}
		return err
	}))
}
