// Package auth is the pluggable interface that has a user prove who they are.
// A module is chosen by name, and no other sees the user's answers.
package auth

import (
	"context"
	"errors"

	"github.com/k5plug/k5plug/conv"
	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// Interface is the auth interface.
var Interface = pluginmgr.Interface[VTable]{Name: "auth", Major: 1, Minor: 1, Errors: map[string]error{"locked": ErrLocked}}

var (
	// ErrRejected is the outcome of wrong answers. It never says which was wrong.
	ErrRejected = errors.New("Authentication failed") //nolint:staticcheck // it is shown as a refusal
	// ErrLocked is wrapped by a module's answer after too many failed attempts.
	ErrLocked = errors.New("too many failed attempts")
)

// VTable is what an auth module fills in. An error is a fault, which denies.
type VTable struct {
	// Begin says what to show and ask.
	Begin func(context.Context, Attempt) (Plan, error) `plugin:"required"`
	// Next, if the module has it, is asked for further steps until it gives none.
	Next func(context.Context, Attempt) (*conv.Message, error)
	// Verify returns true if the answers prove who the user is.
	Verify func(context.Context, Attempt) (bool, error) `plugin:"required"`
}

// An Attempt is one try at proving to be a principal.
type Attempt struct {
	ID        string
	Principal krb.Principal // without a realm it is in the module's
	Step      int           // how many have been taken
	Answers   []krb.Secret  // one for each prompt so far
}

// A Plan is the fixed part of an attempt.
type Plan struct {
	Welcome string // shown before the first attempt
	Steps   []conv.Message
}
