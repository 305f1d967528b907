//go:build !cgo || !linux

package libkrb5

import (
	"context"
	"errors"
	"unsafe"

	"github.com/k5plug/k5plug/krb"
)

var errUnsupported = errors.New("this program was built without cgo (CGO_ENABLED=0), or for a system other than Linux")

// The types have no values in this build.
type (
	Library struct{}
	Pwqual  struct{}
)

// Load says why this build runs no C module.
func Load(context.Context) (*Library, error) { return nil, errUnsupported }

// OpenPwqual fails as [Load] does.
func (*Library) OpenPwqual(context.Context, unsafe.Pointer, Config) (*Pwqual, error) {
	return nil, errUnsupported
}

// Check fails as [Load] does.
func (*Pwqual) Check(context.Context, krb.Secret, *string, krb.Principal, []string) error {
	return errUnsupported
}

// Close fails as [Load] does.
func (*Pwqual) Close() error { return errUnsupported }
