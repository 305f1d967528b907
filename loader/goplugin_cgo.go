//go:build cgo && (linux || darwin || freebsd)

package loader

import "plugin"

const haveGoPlugins = true

// pluginOpen returns a func that gives a plugin's symbol, or nil.
func pluginOpen(path string) (func(name string) any, error) {
	p, err := plugin.Open(path)
	if err != nil {
		return nil, err
	}
	return func(name string) any {
		symbol, _ := p.Lookup(name)
		return symbol
	}, nil
}
