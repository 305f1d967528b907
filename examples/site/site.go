// Package site is an example pwqual module: it refuses a password that
// contains the name of the organisation.
package site

import (
	"context"
	"fmt"
	"strings"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
)

// InitVT is the module's constructor, whichever way it is loaded.
func InitVT(host pluginmgr.Host, want pluginmgr.Version, vt *pwqual.VTable) error {
	if err := want.Require(1); err != nil {
		return err
	}
	name := strings.ToLower(host.Settings("name").String("name", ""))
	if name == "" {
		return fmt.Errorf("%w: no name", pluginmgr.ErrIdle)
	}
	vt.Check = func(_ context.Context, req pwqual.Request) error {
		if strings.Contains(strings.ToLower(string(req.Password)), name) {
			return &pwqual.Refusal{Message: "Password contains the name of the organisation"}
		}
		return nil
	}
	return nil
}
