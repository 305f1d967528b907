package conformance

import (
	"context"
	"errors"
	"fmt"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

type pwqualTrial = Trial[*pwqual.Checkers]

// Pwqual returns the suite for pwqual modules. A module may accept or refuse
// any password, but must do one of the two.
func Pwqual() Suite[pwqual.VTable, *pwqual.Checkers] {
	var checks []Check[*pwqual.Checkers]
	judges := func(what string, change func(*pwqual.Request)) {
		checks = append(checks, Check[*pwqual.Checkers]{"judges " + what, func(ctx context.Context, t *pwqualTrial) error {
			req := pwqualRequest(NewProbe())
			change(&req)
			_, err := verdict(ctx, t, req)
			return err
		}})
	}
	for _, odd := range oddPasswords() {
		judges(odd.name, func(req *pwqual.Request) { req.Password = odd.password })
	}
	judges("without a policy", func(req *pwqual.Request) { req.Policy = nil })
	judges("without a principal", func(req *pwqual.Request) { req.Principal, req.Languages = krb.Principal{}, nil })

	return Suite[pwqual.VTable, *pwqual.Checkers]{
		Interface: pwqual.Interface,
		Open: func(ctx context.Context, from pluginmgr.Source, _ string) (*pwqual.Checkers, error) {
			return pwqual.Load(ctx, from)
		},
		Call: func(ctx context.Context, t *pwqualTrial, p Probe) error {
			_, err := verdict(ctx, t, pwqualRequest(p))
			return err
		},
		Checks: append(checks, Check[*pwqual.Checkers]{"gives the same verdict twice", repeatsVerdicts}),
		Watch:  func(vt *pwqual.VTable, see func(error)) { vt.Check = watch(vt.Check, see) },
	}
}

// pwqualRequest has a policy with no limits, which leaves the verdict to the module.
func pwqualRequest(p Probe) pwqual.Request {
	return pwqual.Request{Principal: p.Principal, Password: p.Password, Policy: &pwqual.Policy{Name: "conformance"}, Languages: []string{"en"}}
}

// verdict returns the module's answer in words, or its fault.
func verdict(ctx context.Context, t *pwqualTrial, req pwqual.Request) (string, error) {
	err := t.Handle.Check(ctx, req)
	if refusal, ok := errors.AsType[*pwqual.Refusal](err); ok && refusal != nil {
		return fmt.Sprintf("refused (%s)", refusal.Reason), nil //nolint:nilerr // a refusal is a verdict
	}
	return "accepted", err
}

// repeatsVerdicts asks again concurrently, so it also finds answers that get mixed up.
func repeatsVerdicts(ctx context.Context, t *pwqualTrial) (err error) {
	probe := NewProbe()
	passwords := []krb.Secret{probe.Password, "a", "password", "Summer2026!", krb.Secret(probe.Principal.Components[0]), "tide lantern orbit maple"}
	first := make([]string, len(passwords))
	for i, password := range passwords {
		if first[i], err = verdict(ctx, t, pwqualRequest(Probe{probe.Principal, password})); err != nil {
			return err
		}
	}
	return together(func(n int) error {
		n %= len(passwords)
		again, err := verdict(ctx, t, pwqualRequest(Probe{probe.Principal, passwords[n]}))
		if err == nil && again != first[n] {
			err = fmt.Errorf("%q was %s, and then %s", string(passwords[n]), first[n], again)
		}
		return err
	})
}
