//go:build !cgo || !(linux || darwin || freebsd)

package loader

import "fmt"

func openGoPlugin(path string) (func(name string) any, error) {
	return nil, fmt.Errorf("cannot load the Go plugin %s: this program was built without cgo (CGO_ENABLED=0), or for a system without Go plugins", path)
}
