package conformance

import (
	"context"
	"fmt"

	"github.com/k5plug/k5plug/interfaces/group"
	"github.com/k5plug/k5plug/pluginmgr"
)

type groupTrial = Trial[*group.Groups]

// Group returns the suite for group modules. Nobody is in a group that was made up.
func Group() Suite[group.VTable, *group.Groups] {
	return Suite[group.VTable, *group.Groups]{
		Interface: group.Interface,
		Open: func(ctx context.Context, from pluginmgr.Source, _ string) (*group.Groups, error) {
			return group.Load(ctx, from)
		},
		Call: func(ctx context.Context, t *groupTrial, p Probe) error {
			return excludes(ctx, t, "root", p.Principal.Components[0])
		},
		Checks: []Check[*group.Groups]{{"takes odd names as they are", func(ctx context.Context, t *groupTrial) error {
			for _, name := range []string{"", "*", oddComponent, "root\x00x", "root\n\xff"} {
				if err := excludes(ctx, t, name, name); err != nil {
					return err
				}
			}
			return nil
		}}},
	}
}

func excludes(ctx context.Context, t *groupTrial, user, name string) error {
	member, err := t.Handle.Has(ctx, user, name)
	if member {
		return fmt.Errorf("it says that %q is in the group %q", user, name)
	}
	return err
}
