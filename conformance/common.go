package conformance

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// commonSteps are the checks of every interface. The others depend on the first.
func commonSteps[VT, H any]() []step[VT, H] {
	return []step[VT, H]{
		{"loads with its required methods", loads[VT, H]},
		{"refuses an unknown major version", refusesVersion[VT, H]},
		{"serves two managers at once", servesTwo[VT, H]},
		{"takes concurrent calls", takesConcurrentCalls[VT, H]},
		{"returns when a call is cancelled", returnsWhenCancelled[VT, H]},
		{"keeps passwords to itself", keepsPasswords[VT, H]},
		{"closes cleanly", closesCleanly[VT, H]},
	}
}

// NewProbe returns a made-up principal and a strong password, both random.
func NewProbe() Probe {
	return Probe{Principal: principal("conformance-" + strings.ToLower(rand.Text()[:10])), Password: krb.Secret("k5-" + rand.Text())}
}

func principal(components ...string) krb.Principal {
	return krb.Principal{Components: components, Realm: Realm}
}

// doing says in which part of a check err came. It returns nil for nil.
func doing(what string, err error) error {
	if _, skip := err.(skipped); skip || err == nil { //nolint:errorlint // as in newResult
		return err
	}
	return fmt.Errorf("%s: %w", what, err)
}

func loads[VT, H any](ctx context.Context, r *rig[VT, H]) error {
	_, err := r.open(ctx)
	if errors.Is(err, pluginmgr.ErrIdle) {
		return fmt.Errorf("%w; an idle module cannot be checked, so give it a profile with its settings", err)
	}
	return err
}

func refusesVersion[VT, H any](ctx context.Context, r *rig[VT, H]) error {
	future := pluginmgr.Interface[VT]{Name: r.suite.Name(), Major: 9999, Minor: 1, Errors: r.suite.Interface.Errors}
	switch _, module, err := r.load(ctx, future); {
	case err == nil && module.Kind == "mit": // loader.MIT; importing it would link cgo into every test
		return Skipf("a C module is asked only for MIT's version")
	case err == nil:
		return fmt.Errorf("it agreed to serve version %v; a constructor starts with want.Require, and a program answers with its own major version", future.Version())
	case !errors.Is(err, pluginmgr.ErrVersion):
		return fmt.Errorf("asked for version %v, it gave an error that is not pluginmgr.ErrVersion: %w", future.Version(), err)
	}
	return nil
}

func servesTwo[VT, H any](ctx context.Context, r *rig[VT, H]) error {
	first, err := r.open(ctx)
	if err != nil {
		return err
	}
	second, err := r.open(ctx)
	if err != nil {
		return doing("loading it a second time", err)
	}
	for _, t := range []*Trial[H]{first, second} {
		if err := r.suite.Call(ctx, t, NewProbe()); err != nil {
			return doing("with both open", err)
		}
	}
	_ = first.close() // which closesCleanly judges
	return doing("after the other manager closed", r.suite.Call(ctx, second, NewProbe()))
}

// together runs f in several goroutines, a few times in each, and returns the first error.
func together(f func(n int) error) (err error) {
	const goroutines, rounds = 8, 4
	var outcomes []<-chan error
	ready := make(chan struct{})
	for g := range goroutines {
		outcomes = append(outcomes, start(func() error {
			<-ready
			for round := range rounds {
				if err := f(g + round); err != nil {
					return err
				}
			}
			return nil
		}))
	}
	close(ready)
	for _, outcome := range outcomes {
		err = cmp.Or(err, <-outcome)
	}
	return err
}

func takesConcurrentCalls[VT, H any](ctx context.Context, r *rig[VT, H]) error {
	t, err := r.open(ctx)
	if err != nil {
		return err
	}
	return together(func(int) error { return r.suite.Call(ctx, t, NewProbe()) })
}

func returnsWhenCancelled[VT, H any](ctx context.Context, r *rig[VT, H]) error {
	t, err := r.open(ctx)
	if err != nil {
		return err
	}
	// Before the call, and then most likely during it.
	for _, delay := range []time.Duration{0, 100 * time.Microsecond, 2 * time.Millisecond} {
		short, cancel := context.WithCancel(ctx)
		if time.AfterFunc(delay, cancel); delay == 0 {
			cancel()
		}
		if err := r.suite.Call(short, t, NewProbe()); t.Crashed(err) {
			return err
		}
	}
	return doing("the call after a cancelled one", r.suite.Call(ctx, t, NewProbe()))
}

func closesCleanly[VT, H any](ctx context.Context, r *rig[VT, H]) error {
	unused, err := r.open(ctx)
	if err != nil {
		return err
	}
	if err := unused.close(); err != nil {
		return doing("before any call", err)
	}
	used, err := r.open(ctx)
	if err != nil {
		return doing("loading it again", err)
	}
	_ = r.suite.Call(ctx, used, NewProbe()) // which other checks judge
	return doing("after a call", used.close())
}
