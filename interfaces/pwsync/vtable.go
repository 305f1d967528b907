// Package pwsync is the pluggable interface that follows changes to
// principals, to carry them to other systems. Every active module hears of a
// change twice: before the realm commits it, and after.
package pwsync

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// Interface is the pwsync interface.
var Interface = pluginmgr.Interface[VTable]{Name: "pwsync", Major: 1, Minor: 1}

// VTable is what a pwsync module fills in. Every method is optional, and one
// func can serve as several. An error at [Before] stops the change; an error
// at [After] is reported, and the change stands.
type VTable struct {
	Create         func(context.Context, Event) error
	ChangePassword func(context.Context, Event) error
	Modify         func(context.Context, Event) error
	Rename         func(context.Context, Event) error
	Delete         func(context.Context, Event) error
	// Abort takes the place of the After call when a change that the module
	// let pass at Before was not made. Its event has no password.
	Abort func(context.Context, Event) error
}

// A Stage says whether the realm has committed a change.
type Stage string

// The stages. At Before the realm may yet refuse the change, so a module must
// not pass a password on until After.
const (
	Before  Stage = "before"
	After   Stage = "after"
	Aborted Stage = "aborted" // only for VTable.Abort
)

// An Op is a kind of change.
type Op string

// The changes, each with its method in the vtable.
const (
	Create         Op = "create"
	ChangePassword Op = "password"
	Modify         Op = "modify"
	Rename         Op = "rename"
	Delete         Op = "delete"
)

// An Event is one change at one stage.
type Event struct {
	ID        string // the same at each stage of a change, and unique to it
	Op        Op
	Stage     Stage
	Principal krb.Principal

	// For Create and ChangePassword. Password counts only if Keys is kdb.FromPassword.
	Keys     kdb.KeySource
	Password krb.Secret

	Fields  kdb.Fields    // for Create and Modify
	NewName krb.Principal // for Rename
}

func (vt *VTable) method(e *Event) func(context.Context, Event) error {
	if e.Stage == Aborted {
		return vt.Abort
	}
	switch e.Op {
	case Create:
		return vt.Create
	case ChangePassword:
		return vt.ChangePassword
	case Modify:
		return vt.Modify
	case Rename:
		return vt.Rename
	case Delete:
		return vt.Delete
	}
	return unknownOp
}
