// Package loader opens the module files that a profile maps. Give one to a
// manager with [pluginmgr.WithLoader].
package loader

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/k5plug/k5plug/pluginmgr"
)

// GoPlugin is the kind of a file built with -buildmode=plugin.
const GoPlugin = "go-plugin"

// New returns a loader.
func New() pluginmgr.Loader { return loader{} }

type loader struct{}

func (loader) Load(host pluginmgr.Host, file pluginmgr.File) (kind string, err error) {
	if _, err := os.Stat(file.Path); err != nil {
		if errors.Is(err, fs.ErrNotExist) && strings.Contains(file.Path, " #") {
			err = fmt.Errorf("%w (a comment needs a line of its own)", err)
		}
		return "", err
	}
	return GoPlugin, loadGoPlugin(host, file)
}
