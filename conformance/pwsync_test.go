package conformance_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/interfaces/pwsync"
	"github.com/k5plug/k5plug/pluginmgr"
)

type pwsyncInit = func(pluginmgr.Host, pluginmgr.Version, *pwsync.VTable) error

func syncer(hear func(pwsync.Event) error) pwsyncInit {
	return func(_ pluginmgr.Host, want pluginmgr.Version, vt *pwsync.VTable) error {
		f := func(_ context.Context, e pwsync.Event) error { return hear(e) }
		*vt = pwsync.VTable{Create: f, ChangePassword: f, Modify: f, Rename: f, Delete: f, Abort: f}
		return want.Require(1)
	}
}

func TestPwsyncChecksCanFail(t *testing.T) {
	loses := func(op pwsync.Op, stage pwsync.Stage) pwsyncInit {
		return syncer(func(e pwsync.Event) error {
			return map[bool]error{true: errors.New("lost")}[e.Op == op && e.Stage == stage]
		})
	}
	panics := func(on func(pwsync.Event) bool) pwsyncInit {
		return syncer(func(e pwsync.Event) error {
			if on(e) {
				panic("odd")
			}
			return nil
		})
	}
	catches(t, conformance.Pwsync(), []flaw[pwsync.VTable]{
		{"loads with its required methods", "never be called", func(pluginmgr.Host, pluginmgr.Version, *pwsync.VTable) error { return nil }},
		{"keeps passwords to itself", "in an error", syncer(func(e pwsync.Event) error { return errors.New("cannot set " + string(e.Password)) })},
		{"follows a creation", "lost", loses(pwsync.Create, pwsync.After)},
		{"follows a password change", "lost", loses(pwsync.ChangePassword, pwsync.After)},
		{"follows a modification", "lost", loses(pwsync.Modify, pwsync.After)},
		{"follows a rename", "lost", loses(pwsync.Rename, pwsync.After)},
		{"follows a deletion", "lost", loses(pwsync.Delete, pwsync.After)},
		{"follows a deletion", "before the commit", panics(func(e pwsync.Event) bool { return e.Op == pwsync.Delete })},
		{"hears of a change that was not made", "lost", loses(pwsync.Create, pwsync.Aborted)},
		{"survives keys without a password", "random keys", panics(func(e pwsync.Event) bool { return e.Keys == kdb.RandomKeys })},
		{"survives odd passwords and names", "with a NUL", panics(func(e pwsync.Event) bool { return strings.Contains(string(e.Password), "\x00") })},
		{"survives odd passwords and names", "an odd name", panics(func(e pwsync.Event) bool { return len(e.Principal.Components) > 1 })},
	})
}

func TestPwsyncHearsOnlyOfMadeUpPrincipals(t *testing.T) {
	suite := conformance.Pwsync()
	subject := suite.Linked("strict", syncer(func(e pwsync.Event) error {
		name := e.Principal.String()
		assert.Check(t, strings.HasPrefix(name, "conformance-") && strings.HasSuffix(name, "@CONFORMANCE.INVALID"), name)
		return nil
	}), "[libdefaults]", "default_realm = EXAMPLE.TEST")
	assert.Equal(t, outcomes(t, suite, subject), "ppppppppppppppp")
}
