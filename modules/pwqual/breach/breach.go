// Package breach is the pwqual module that refuses a password found in the
// Pwned Passwords download, which it reads in place and never over a network.
package breach

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
)

// InitVT is the module's constructor.
func InitVT(host pluginmgr.Host, want pluginmgr.Version, vt *pwqual.VTable) error {
	if err := want.Require(1); err != nil {
		return err
	}
	settings := host.Settings("file", "threshold")
	setting, ok := settings.Value("file")
	if !ok && (host.Requested() || len(settings.Keys()) > 0) {
		return errors.New("the setting file is missing: name the Pwned Passwords SHA-1 download")
	} else if !ok {
		return fmt.Errorf("%w: no file", pluginmgr.ErrIdle)
	}
	threshold, err := settings.Int("threshold", 1)
	if line, _ := settings.Value("threshold"); err == nil && threshold < 1 {
		err = line.Errorf("threshold must be at least 1")
	}
	if err != nil {
		return err
	}
	list, err := openList(setting.File())
	if err != nil {
		return setting.Errorf("file: %w", err)
	}
	host.OnClose(list.file.Close)
	host.Explain(setting.Pos, fmt.Sprintf("hashes with a count of %d or more in %s", threshold, setting.File()))

	vt.Check = func(_ context.Context, req pwqual.Request) error {
		count, err := list.count(sha1.Sum([]byte(req.Password)))
		if err == nil && count >= uint64(threshold) {
			return &pwqual.Refusal{Reason: pwqual.Dictionary, Message: "Password has appeared in a data breach"}
		}
		return err
	}
	return nil
}
