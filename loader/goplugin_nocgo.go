//go:build !cgo || !(linux || darwin || freebsd)

package loader

import "errors"

const haveGoPlugins = false

func pluginOpen(string) (func(name string) any, error) { return nil, errors.ErrUnsupported }
