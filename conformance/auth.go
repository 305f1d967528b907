package conformance

import (
	"context"
	"errors"

	"github.com/k5plug/k5plug/conv"
	"github.com/k5plug/k5plug/interfaces/auth"
	"github.com/k5plug/k5plug/pluginmgr"
)

type authTrial = Trial[*auth.Authenticator]

var errAccepted = errors.New("it accepted a principal that was made up")

// Auth returns the suite for auth modules. It knows no right answer, so a
// module must reject every attempt.
func Auth() Suite[auth.VTable, *auth.Authenticator] {
	checks := []Check[*auth.Authenticator]{{"rejects an attempt without answers", func(ctx context.Context, t *authTrial) error {
		right, err := t.Handle.Verify(ctx, auth.Attempt{ID: "conformance", Principal: NewProbe().Principal})
		if right {
			return errAccepted
		}
		return err
	}}}
	for _, odd := range oddPasswords() {
		checks = append(checks, Check[*auth.Authenticator]{"rejects " + odd.name, func(ctx context.Context, t *authTrial) error {
			return rejects(ctx, t, Probe{NewProbe().Principal, odd.password})
		}})
	}
	return Suite[auth.VTable, *auth.Authenticator]{
		Interface: auth.Interface,
		Open: func(ctx context.Context, from pluginmgr.Source, _ string) (*auth.Authenticator, error) {
			return auth.Load(ctx, from, "")
		},
		Call:   rejects,
		Checks: checks,
		Watch: func(vt *auth.VTable, see func(error)) {
			vt.Next, vt.Verify = watchResult(vt.Next, see), watchResult(vt.Verify, see)
		},
	}
}

// rejects answers every prompt with the probe's password.
func rejects(ctx context.Context, t *authTrial, p Probe) error {
	converse := func(context.Context, conv.Message) ([]byte, error) { return []byte(p.Password), nil }
	switch err := t.Handle.Authenticate(ctx, auth.Request{Principal: p.Principal, Converse: converse}); {
	case err == nil:
		return errAccepted
	case errors.Is(err, auth.ErrRejected) || errors.Is(err, auth.ErrLocked):
		return nil
	default:
		return err
	}
}
