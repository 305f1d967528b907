// Package group is the pluggable interface that says who is in a group. One
// module is in use at a time.
package group

import (
	"context"

	"github.com/k5plug/k5plug/pluginmgr"
)

// Interface is the group interface.
var Interface = pluginmgr.Interface[VTable]{Name: "group", Major: 1, Minor: 1, OneToOne: true, Default: "unix"}

// VTable is what a group module fills in.
type VTable struct {
	// Query reports whether the user is in the group. Nobody is in one that does not exist.
	Query func(context.Context, Query) (bool, error) `plugin:"required"`
}

// A Query names a user and a group.
type Query struct{ User, Group string }

// Groups is the module in use. It is safe for concurrent use.
type Groups struct{ module *pluginmgr.Module[VTable] }

// Load returns the module that the profile chooses.
func Load(ctx context.Context, from pluginmgr.Source) (*Groups, error) {
	module, err := Interface.LoadOne(ctx, from)
	if err != nil {
		return nil, err
	}
	return &Groups{module}, nil
}

// Has reports whether the user is in the group. With an error the answer is no.
func (g *Groups) Has(ctx context.Context, user, group string) (_ bool, err error) {
	defer g.module.Guard(&err)
	member, err := g.module.VTable.Query(ctx, Query{user, group})
	return member && err == nil, err
}
