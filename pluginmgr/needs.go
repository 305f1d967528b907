package pluginmgr

import (
	"fmt"
	"slices"
	"strings"
)

// The functions here keep the graph of which module uses which. Their callers
// hold m.mu.

// need records that in uses other, unless waiting for other could never end.
func (in *instance) need(other *instance) error {
	select {
	case <-other.done:
	default:
		if path := other.pathTo(in, map[*instance]bool{}); path != nil {
			return fmt.Errorf("%w: %s -> %s", ErrCycle, strings.Join(path, " -> "), path[0])
		}
	}
	if !slices.Contains(in.needs, other) {
		in.needs = append(in.needs, other)
	}
	return nil
}

func (in *instance) pathTo(goal *instance, seen map[*instance]bool) []string {
	name := []string{in.entry.iface + "/" + in.entry.name}
	if in == goal {
		return name
	}
	seen[in] = true
	for _, next := range in.needs {
		if !seen[next] {
			if path := next.pathTo(goal, seen); path != nil {
				return append(name, path...)
			}
		}
	}
	return nil
}

func (in *instance) appendAfterNeeds(order []*instance, seen map[*instance]bool) []*instance {
	if seen[in] {
		return order
	}
	seen[in] = true
	for _, needed := range in.needs {
		order = needed.appendAfterNeeds(order, seen)
	}
	return append(order, in)
}
