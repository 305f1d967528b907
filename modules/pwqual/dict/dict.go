// Package dict is the pwqual module that refuses a password found, in any
// ASCII case, in a word list. Like MIT's, it passes over a principal that has
// no policy.
//
// The list is the module's dict_file setting, or else the realm's. It is read
// when the first password is checked.
package dict

import (
	"context"
	"fmt"
	"os"
	"sync"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

const key = "dict_file"

// InitVT is the module's constructor.
func InitVT(host pluginmgr.Host, want pluginmgr.Version, vt *pwqual.VTable) error {
	if err := want.Require(1); err != nil {
		return err
	}
	setting, err := find(host)
	if err != nil {
		return err
	}
	path := setting.File()
	if info, err := os.Stat(path); err != nil {
		return setting.Errorf("%s: %w", key, err)
	} else if !info.Mode().IsRegular() {
		return setting.Errorf("%s: %s is not a regular file", key, path)
	}
	host.Explain(setting.Pos, "word list "+path)

	words := sync.OnceValues(func() (*wordSet, error) { return readWords(path, host.Logger()) })
	vt.Check = func(_ context.Context, req pwqual.Request) error {
		if req.Policy == nil {
			return nil
		}
		set, err := words()
		if err != nil {
			return setting.Errorf("%s: %w", key, err)
		}
		if set.contains(string(req.Password)) {
			return &pwqual.Refusal{Reason: pwqual.Dictionary}
		}
		return nil
	}
	return nil
}

func find(host pluginmgr.Host) (profile.Value, error) {
	if setting, ok := host.Settings(key).Value(key); ok {
		return setting, nil
	}
	realm, realms := host.Profile().DefaultRealm(), host.Profile().Section("realms")
	if setting, ok := realms.Section(realm).Value(key); ok {
		return setting, nil
	}
	for _, name := range realms.Sections() {
		if setting, ok := realms.Section(name).Value(key); ok && realm == "" {
			return setting, setting.Errorf("%s has a %s, but no realm is chosen: set default_realm", name, key)
		}
	}
	return profile.Value{}, fmt.Errorf("%w: no %s", pluginmgr.ErrIdle, key)
}
