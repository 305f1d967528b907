package policy

import (
	"time"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/krb"
)

// Limits are the conditions on an action, as kadm5.acl's restrictions are.
type Limits struct {
	// On a principal that is added or modified: attributes to force, its
	// policy ("" for none), and the longest times.
	Require, Forbid           krb.Attributes
	Policy                    *string
	Lifetime, PasswordLife    *time.Duration
	MaxLife, MaxRenewableLife *time.Duration
	// SelfService binds a change of keys by the policy's minimum password life.
	SelfService bool
}

// Apply changes f to be within the limits.
func (l Limits) Apply(f *kdb.Fields, now time.Time) {
	f.SetAttributes = (f.SetAttributes | l.Require) &^ l.Forbid
	f.ClearAttributes = f.ClearAttributes&^l.Require | l.Forbid
	if l.Policy != nil {
		f.Policy = l.Policy
	}
	// "Never" and 0 are no limit, so they are beyond any. MIT lets them through.
	until := func(field **time.Time, limit *time.Duration) {
		if limit != nil && (*field == nil || (*field).IsZero() || (*field).After(now.Add(*limit))) {
			*field = new(now.Add(*limit).Truncate(time.Second))
		}
	}
	atMost := func(field **time.Duration, limit *time.Duration, zeroIsNone bool) {
		if limit != nil && (*field == nil || **field > *limit || zeroIsNone && **field == 0) {
			*field = limit
		}
	}
	until(&f.Expires, l.Lifetime)
	until(&f.PasswordExpires, l.PasswordLife)
	atMost(&f.MaxLife, l.MaxLife, true)
	atMost(&f.MaxRenewableLife, l.MaxRenewableLife, false)
}
