package admin

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/kdb"
)

// CreatePolicy adds a password policy.
func (a *Admin) CreatePolicy(ctx context.Context, req kdb.PolicyChange) error {
	return a.write(ctx, func(db *kdb.DB) error { return db.CreatePolicy(ctx, req) })
}

// ModifyPolicy changes a password policy.
func (a *Admin) ModifyPolicy(ctx context.Context, req kdb.PolicyChange) error {
	return a.write(ctx, func(db *kdb.DB) error { return db.ModifyPolicy(ctx, req) })
}

// DeletePolicy removes a password policy.
func (a *Admin) DeletePolicy(ctx context.Context, name string) error {
	return a.write(ctx, func(db *kdb.DB) error { return db.DeletePolicy(ctx, name) })
}
