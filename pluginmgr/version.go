package pluginmgr

import (
	"fmt"
	"slices"
	"strings"
)

// A Version is a version of an interface.
type Version struct {
	Major, Minor int
}

func (v Version) String() string { return fmt.Sprintf("%d.%d", v.Major, v.Minor) }

// Require returns nil if v has one of these major versions, and otherwise an
// [ErrVersion] that names both sides. A constructor calls it first.
func (v Version) Require(majors ...int) error {
	if slices.Contains(majors, v.Major) {
		return nil
	}
	served := strings.ReplaceAll(strings.Trim(fmt.Sprint(majors), "[]"), " ", " or ")
	return fmt.Errorf("%w: the host wants %v, the module serves major version %s", ErrVersion, v, served)
}
