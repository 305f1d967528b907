// Package greeter is a pluggable interface in a Go module of its own.
package greeter

import (
	"context"

	"github.com/k5plug/k5plug/pluginmgr"
)

// Interface is the greeter interface. One module is in use at a time.
var Interface = pluginmgr.Interface[VTable]{Name: "greeter", Major: 1, Minor: 1, OneToOne: true, Default: "english"}

// VTable is what a module fills in.
type VTable struct {
	Greet func(context.Context, Request) (string, error) `plugin:"required"`
}

// A Request says whom to greet.
type Request struct{ Name string }

// A Greeter is what a consumer holds.
type Greeter struct{ module *pluginmgr.Module[VTable] }

// Load returns the module that the profile chooses.
func Load(ctx context.Context, from pluginmgr.Source) (Greeter, error) {
	module, err := Interface.LoadOne(ctx, from)
	return Greeter{module}, err
}

// Greet is the wrapper. Guard names the module in an error, and turns a panic into one.
func (g Greeter) Greet(ctx context.Context, name string) (_ string, err error) {
	defer g.module.Guard(&err)
	return g.module.VTable.Greet(ctx, Request{Name: name})
}
