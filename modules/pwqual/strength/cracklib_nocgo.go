//go:build !cgo

package strength

import (
	"errors"

	"github.com/k5plug/k5plug/pluginmgr"
)

func openCrackLib(pluginmgr.Host, string) (dictionary, error) {
	return nil, errors.New("a CrackLib dictionary needs libcrack, and this program was built without cgo (CGO_ENABLED=0)")
}
