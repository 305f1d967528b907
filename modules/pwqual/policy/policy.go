// Package policy is the pwqual module for the length and character classes
// that a principal's policy asks for.
//
// [pwqual.Checkers] holds a password to those limits even when the profile
// leaves this module out, as MIT does.
package policy

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
)

// InitVT is the module's constructor.
func InitVT(_ pluginmgr.Host, want pluginmgr.Version, vt *pwqual.VTable) error {
	vt.Check = func(_ context.Context, req pwqual.Request) error { return req.Policy.Check(req.Password) }
	return want.Require(1)
}
