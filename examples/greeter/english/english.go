// Package english is a greeter module.
package english

import (
	"context"

	"example.com/greeter"
	"github.com/k5plug/k5plug/pluginmgr"
)

// InitVT is the module's constructor.
func InitVT(_ pluginmgr.Host, want pluginmgr.Version, vt *greeter.VTable) error {
	vt.Greet = func(_ context.Context, req greeter.Request) (string, error) { return "Hello, " + req.Name, nil }
	return want.Require(1)
}
