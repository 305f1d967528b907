// Package empty is the pwqual module that refuses an empty password, whether
// or not the principal has a policy.
package empty

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
)

// InitVT is the module's constructor.
func InitVT(_ pluginmgr.Host, want pluginmgr.Version, vt *pwqual.VTable) error {
	vt.Check = check
	return want.Require(1)
}

func check(_ context.Context, req pwqual.Request) error {
	if len(req.Password) == 0 {
		return &pwqual.Refusal{Reason: pwqual.TooShort, Message: "Empty passwords are not allowed"}
	}
	return nil
}
