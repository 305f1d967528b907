package program_test

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// This file is the whole of an interface that the loader has never heard of.

var vault = pluginmgr.Interface[vaultVT]{
	Name: "vault", Major: 2, Minor: 1,
	Errors: map[string]error{"sealed": errSealed, "quota": (*quotaError)(nil)},
}

type vaultVT struct {
	Unseal   func(context.Context, string) error           `plugin:"setup"`
	Do       func(context.Context, order) (receipt, error) `plugin:"required"`
	Open     func(context.Context, drawerRequest) (drawer, error)
	Optional func(context.Context) error
}

type order struct {
	Verb   string
	Secret krb.Secret
	Due    time.Time
	In     io.Reader
	Out    io.Writer
	Each   func(context.Context, int) (int, error)
}

type receipt struct {
	Text string
	Due  time.Time
}

type drawerRequest struct{ Contents io.Reader }

type drawer struct {
	Contents io.Reader
	Close    func(context.Context) error
}

var errSealed = errors.New("the vault is sealed")

type quotaError struct{ Limit int }

func (e *quotaError) Error() string { return "over quota" }

type vaultHandle struct{ *pluginmgr.Module[vaultVT] }

func (v vaultHandle) Do(ctx context.Context, o order) (_ receipt, err error) {
	defer v.Guard(&err)
	return v.VTable.Do(ctx, o)
}
