// Package modules registers every built-in module in one call. A program that
// wants only some imports their packages and registers those itself.
package modules

import (
	"errors"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/interfaces/pwsync"
	"github.com/k5plug/k5plug/modules/kdb/kadmind"
	"github.com/k5plug/k5plug/modules/kdb/local"
	"github.com/k5plug/k5plug/modules/pwqual/breach"
	"github.com/k5plug/k5plug/modules/pwqual/dict"
	"github.com/k5plug/k5plug/modules/pwqual/empty"
	"github.com/k5plug/k5plug/modules/pwqual/external"
	"github.com/k5plug/k5plug/modules/pwqual/policy"
	"github.com/k5plug/k5plug/modules/pwqual/princ"
	"github.com/k5plug/k5plug/modules/pwqual/strength"
	"github.com/k5plug/k5plug/modules/pwsync/ad"
	"github.com/k5plug/k5plug/modules/pwsync/exec"
	"github.com/k5plug/k5plug/pluginmgr"
)

// Register adds the built-in modules to m, in their call order.
func Register(m *pluginmgr.Manager) error {
	return errors.Join(
		pwqual.Interface.Register(m, "policy", policy.InitVT),
		pwqual.Interface.Register(m, "dict", dict.InitVT),
		pwqual.Interface.Register(m, "empty", empty.InitVT),
		pwqual.Interface.Register(m, "princ", princ.InitVT),
		pwqual.Interface.Register(m, "strength", strength.InitVT),
		pwqual.Interface.Register(m, "breach", breach.InitVT),
		pwqual.Interface.Register(m, "external", external.InitVT),

		pwsync.Interface.Register(m, "ad", ad.InitVT),
		pwsync.Interface.Register(m, "exec", exec.InitVT),

		kdb.Interface.Register(m, "local", local.InitVT),
		kdb.Interface.Register(m, "kadmind", kadmind.InitVT),
	)
}
