// Package pwqual is the pluggable interface that judges new passwords. Every
// active module is asked, in order, and the first refusal wins.
package pwqual

import (
	"context"

	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// Interface is the pwqual interface.
var Interface = pluginmgr.Interface[VTable]{
	Name: "pwqual", Major: 1, Minor: 1,
	Errors: map[string]error{"refusal": (*Refusal)(nil)},
}

// VTable is what a pwqual module fills in.
type VTable struct {
	// Check returns nil to accept a password and a *[Refusal] to refuse it.
	// Any other error is a fault, which denies the password too. Check is
	// called from many goroutines at once.
	Check func(context.Context, Request) error `plugin:"required"`
}

// A Request is a password to judge.
type Request struct {
	Principal krb.Principal // zero if the password is for nobody in particular
	Policy    *Policy       // nil if the principal has none
	Password  krb.Secret
	Languages []string // RFC 5646 tags for the message, best first
}
