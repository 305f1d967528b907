package conformance_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"gotest.tools/v3/assert"
	"gotest.tools/v3/assert/cmp"

	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/pluginmgr"
)

// A flaw is a module that one check must fail, with a detail that says why.
type flaw[VT any] struct {
	check, detail string
	init          func(pluginmgr.Host, pluginmgr.Version, *VT) error
}

// catches tries each flaw, and wants one for each of the suite's own checks.
func catches[VT, H any](t *testing.T, suite conformance.Suite[VT, H], flaws []flaw[VT]) {
	for _, check := range suite.Checks {
		assert.Check(t, slices.ContainsFunc(flaws, func(f flaw[VT]) bool { return f.check == check.Name }), "nothing fails %q", check.Name)
	}
	for _, f := range flaws {
		t.Run(f.check, func(t *testing.T) {
			t.Parallel()
			// The suite's other checks would only take time.
			suite := suite
			suite.Checks = slices.DeleteFunc(slices.Clone(suite.Checks), func(c conformance.Check[H]) bool { return c.Name != f.check })
			if len(suite.Checks) > 0 {
				suite.Call = func(context.Context, *conformance.Trial[H], conformance.Probe) error { return nil }
			}
			r := result(t, suite, suite.Linked("broken", f.init), f.check)
			assert.Equal(t, r.Outcome, conformance.Fail, r.Detail)
			assert.Assert(t, cmp.Contains(r.Detail, f.detail))
		})
	}
}

// result runs a suite as far as the named check.
func result(t *testing.T, suite conformance.Checker, subject conformance.Subject, check string) conformance.Result {
	t.Helper()
	for r := range suite.Run(t.Context(), subject) {
		if r.Check == check {
			return r
		}
	}
	t.Fatalf("no check is named %q", check)
	return conformance.Result{}
}

// outcomes returns the first letter of each check's outcome.
func outcomes(t *testing.T, suite conformance.Checker, subject conformance.Subject) string {
	var letters strings.Builder
	for r := range suite.Run(t.Context(), subject) {
		t.Log(r)
		letters.WriteByte(r.Outcome[0])
	}
	return letters.String()
}
