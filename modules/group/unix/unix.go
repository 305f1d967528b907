// Package unix is the group module that asks the system. Without cgo that is /etc/group alone.
package unix

import (
	"context"
	"errors"
	"os/user"
	"slices"
	"strings"

	"github.com/k5plug/k5plug/interfaces/group"
	"github.com/k5plug/k5plug/pluginmgr"
)

// InitVT is the module's constructor.
func InitVT(_ pluginmgr.Host, want pluginmgr.Version, vt *group.VTable) error {
	vt.Query = query
	return want.Require(1)
}

func query(_ context.Context, q group.Query) (bool, error) {
	if strings.Contains(q.User+q.Group, "\x00") {
		return false, nil // C would see another name
	}
	account, userErr := user.Lookup(q.User)
	wanted, groupErr := user.LookupGroup(q.Group)
	if errors.As(userErr, new(user.UnknownUserError)) || errors.As(groupErr, new(user.UnknownGroupError)) {
		return false, nil
	} else if err := errors.Join(userErr, groupErr); err != nil {
		return false, err
	}
	ids, err := account.GroupIds()
	return account.Gid == wanted.Gid || slices.Contains(ids, wanted.Gid), err
}
