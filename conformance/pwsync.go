package conformance

import (
	"context"
	"errors"
	"time"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/interfaces/pwsync"
	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// Syncers is a pwsync module as its consumers hold it.
type Syncers struct {
	*pwsync.Syncers
	has pwsync.VTable
}

// Pwsync returns the suite for pwsync modules. It announces changes to made-up
// principals, and the module does with them whatever it is set up to do. A
// module may stop any change at Before, but must see an ordinary one through.
func Pwsync() Suite[pwsync.VTable, Syncers] {
	return Suite[pwsync.VTable, Syncers]{
		Interface: pwsync.Interface,
		Open:      openSyncers,
		Call:      syncProbe,
		Checks: []Check[Syncers]{
			{"follows a creation", follows(pwsync.Create)},
			{"follows a password change", follows(pwsync.ChangePassword)},
			{"follows a modification", follows(pwsync.Modify)},
			{"follows a rename", follows(pwsync.Rename)},
			{"follows a deletion", follows(pwsync.Delete)},
			{"hears of a change that was not made", hearsAbort},
			{"survives keys without a password", survivesKeys},
			{"survives odd passwords and names", survivesOddEvents},
		},
		Watch: func(vt *pwsync.VTable, see func(error)) {
			for _, method := range syncMethods(vt) {
				*method = watch(*method, see)
			}
			vt.Abort = watch(vt.Abort, see)
		},
	}
}

func syncMethods(vt *pwsync.VTable) map[pwsync.Op]*func(context.Context, pwsync.Event) error {
	return map[pwsync.Op]*func(context.Context, pwsync.Event) error{
		pwsync.Create: &vt.Create, pwsync.ChangePassword: &vt.ChangePassword,
		pwsync.Modify: &vt.Modify, pwsync.Rename: &vt.Rename, pwsync.Delete: &vt.Delete,
	}
}

func openSyncers(ctx context.Context, from pluginmgr.Source, _ string) (Syncers, error) {
	module, err := pwsync.Interface.LoadOne(ctx, from)
	if err != nil {
		return Syncers{}, err
	}
	syncers, err := pwsync.Load(ctx, from)
	s := Syncers{syncers, module.VTable}
	if err == nil && len(s.ops()) == 0 {
		err = errors.New("it fills in no method for a change, so it would never be called")
	}
	return s, err
}

// ops returns the changes that the module follows, those with a password first.
func (s Syncers) ops() (ops []pwsync.Op) {
	for _, op := range []pwsync.Op{pwsync.Create, pwsync.ChangePassword, pwsync.Modify, pwsync.Rename, pwsync.Delete} {
		if s.follows(op) {
			ops = append(ops, op)
		}
	}
	return ops
}

func (s Syncers) follows(op pwsync.Op) bool { return *syncMethods(&s.has)[op] != nil }

func syncEvent(op pwsync.Op, p Probe) pwsync.Event {
	e := pwsync.Event{Op: op, Principal: p.Principal}
	switch op {
	case pwsync.Create, pwsync.ChangePassword:
		e.Password = p.Password
	case pwsync.Modify:
		e.Fields = kdb.Fields{MaxLife: new(time.Hour), Expires: new(time.Time), SetAttributes: krb.DisallowAllTix}
	case pwsync.Rename:
		e.NewName = NewProbe().Principal
	}
	return e
}

// announce takes a change through Before and then end. It skips one that the module stops.
func announce(ctx context.Context, t *Trial[Syncers], e pwsync.Event, end func(*pwsync.Change, context.Context) error) error {
	change, err := t.Handle.Begin(ctx, e)
	if t.Crashed(err) {
		return doing(string(e.Op)+", before the commit", err)
	} else if err != nil {
		return Skipf("the module stopped the change: %v", err)
	}
	return doing(string(e.Op)+", once it was decided", end(change, ctx))
}

func syncProbe(ctx context.Context, t *Trial[Syncers], p Probe) error {
	for i, op := range t.Handle.ops() {
		if i > 0 && op != pwsync.ChangePassword {
			break
		}
		if err := announce(ctx, t, syncEvent(op, p), (*pwsync.Change).Committed); newResult("", err).Outcome == Fail {
			return err
		}
	}
	return nil
}

func follows(op pwsync.Op) func(context.Context, *Trial[Syncers]) error {
	return func(ctx context.Context, t *Trial[Syncers]) error {
		if !t.Handle.follows(op) {
			return Skipf("the module has no such method")
		}
		probe := NewProbe()
		if op != pwsync.Create {
			// A module may keep accounts of its own. The check of creation judges this.
			_ = announce(ctx, t, syncEvent(pwsync.Create, probe), (*pwsync.Change).Committed)
		}
		return announce(ctx, t, syncEvent(op, probe), (*pwsync.Change).Committed)
	}
}

func hearsAbort(ctx context.Context, t *Trial[Syncers]) error {
	if t.Handle.has.Abort == nil {
		return Skipf("the module has no such method")
	}
	return announce(ctx, t, syncEvent(t.Handle.ops()[0], NewProbe()), (*pwsync.Change).Abort)
}

// survives allows any error: the other system may have no room for such a change.
func survives(ctx context.Context, t *Trial[Syncers], what string, e pwsync.Event) error {
	if err := announce(ctx, t, e, (*pwsync.Change).Committed); t.Crashed(err) {
		return doing(what, err)
	}
	return nil
}

func survivesKeys(ctx context.Context, t *Trial[Syncers]) error {
	if !t.Handle.follows(pwsync.Create) && !t.Handle.follows(pwsync.ChangePassword) {
		return Skipf("the module hears of no keys")
	}
	name := NewProbe().Principal
	return errors.Join(
		survives(ctx, t, "no keys", pwsync.Event{Op: pwsync.Create, Principal: NewProbe().Principal, Keys: kdb.NoKeys}),
		survives(ctx, t, "random keys", pwsync.Event{Op: pwsync.Create, Principal: name, Keys: kdb.RandomKeys}),
		survives(ctx, t, "random keys", pwsync.Event{Op: pwsync.ChangePassword, Principal: name, Keys: kdb.RandomKeys}))
}

func survivesOddEvents(ctx context.Context, t *Trial[Syncers]) error {
	for _, op := range t.Handle.ops() {
		probe := NewProbe()
		probe.Principal.Components = append(probe.Principal.Components, oddComponent)
		if err := survives(ctx, t, "an odd name", syncEvent(op, probe)); err != nil {
			return err
		}
		for _, odd := range oddPasswords() {
			if op != pwsync.Create && op != pwsync.ChangePassword {
				break
			}
			if err := survives(ctx, t, odd.name, syncEvent(op, Probe{NewProbe().Principal, odd.password})); err != nil {
				return err
			}
		}
	}
	return nil
}
