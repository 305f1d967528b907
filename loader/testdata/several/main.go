// Command several is a Go plugin that holds several modules, good and bad.
package main

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/interfaces/pwsync"
	"github.com/k5plug/k5plug/pluginmgr"
)

func refuse(password string, vt *pwqual.VTable) error {
	vt.Check = func(_ context.Context, req pwqual.Request) error {
		if string(req.Password) == password {
			return &pwqual.Refusal{Reason: pwqual.Classes}
		}
		return nil
	}
	return nil
}

func PwqualFirstInitVT(_ pluginmgr.Host, _ pluginmgr.Version, vt *pwqual.VTable) error {
	return refuse("one", vt)
}

func PwqualMySecondInitVT1(_ pluginmgr.Host, _ pluginmgr.Version, vt *pwqual.VTable) error {
	return refuse("two", vt)
}

func PwsyncFirstInitVT(pluginmgr.Host, pluginmgr.Version, *pwsync.VTable) error { return nil }

func PwqualFutureInitVT(_ pluginmgr.Host, want pluginmgr.Version, _ *pwqual.VTable) error {
	return want.Require(2, 3)
}

func PwqualMistypedInitVT(pluginmgr.Host, pluginmgr.Version, *pwsync.VTable) error { return nil }

func PwqualPanicsInitVT(pluginmgr.Host, pluginmgr.Version, *pwqual.VTable) error { panic("no luck") }

func main() {}
