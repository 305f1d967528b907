package kdb

import (
	"time"

	"github.com/k5plug/k5plug/krb"
)

// An Entry is what the database holds on a principal, without its keys' bytes.
// A zero time means "never".
type Entry struct {
	Principal        krb.Principal
	Expires          time.Time
	PasswordChanged  time.Time
	PasswordExpires  time.Time
	MaxLife          time.Duration
	MaxRenewableLife time.Duration
	Modified         time.Time
	ModifiedBy       krb.Principal
	LastSuccess      time.Time
	LastFailure      time.Time
	FailedAttempts   int
	Attributes       krb.Attributes
	Policy           string // "" for none; it may name a policy that does not exist
	KeyVersion       int
	MasterKeyVersion int
	Keys             []KeyInfo // newest version first
}

// KeyInfo describes one key of a principal.
type KeyInfo struct {
	Version int
	Enctype krb.Enctype
	Salt    krb.SaltType
}

// A Key is a key with its bytes, as a keytab holds it.
type Key struct {
	Version int
	Enctype krb.Enctype
	Value   krb.Secret
}

// Fields are the changes to make to a principal. A nil pointer leaves a field
// as it is, or at the realm's default in a new principal.
type Fields struct {
	Expires          *time.Time
	PasswordExpires  *time.Time
	MaxLife          *time.Duration
	MaxRenewableLife *time.Duration
	KeyVersion       *int
	Policy           *string // "" clears the policy
	// SetAttributes are turned on and ClearAttributes off; the rest stay.
	SetAttributes   krb.Attributes
	ClearAttributes krb.Attributes
	// Unlock forgets failed logins.
	Unlock bool
}

// A Policy is a named set of limits on passwords and tickets.
type Policy struct {
	Name            string
	PasswordMinLife time.Duration
	PasswordMaxLife time.Duration
	MinLength       int // in bytes
	MinClasses      int
	History         int // how many passwords cannot be used again, the current one included
	MaxFailures     int
	FailureInterval time.Duration
	LockoutDuration time.Duration
	AllowedKeySalts []krb.KeySalt // empty allows all
}

// PolicyFields are the changes to make to a policy. A nil pointer leaves a
// field as it is, or at MIT's default in a new policy.
type PolicyFields struct {
	PasswordMinLife *time.Duration
	PasswordMaxLife *time.Duration
	MinLength       *int
	MinClasses      *int
	History         *int
	MaxFailures     *int
	FailureInterval *time.Duration
	LockoutDuration *time.Duration
	AllowedKeySalts *[]krb.KeySalt // a pointer to an empty list allows all
}

// A StringAttribute is a free-form setting on a principal.
type StringAttribute struct {
	Key   string
	Value string
}

// Privileges are what the caller may do, as kadmin's getprivs shows them.
type Privileges struct {
	Get, Add, Modify, Delete bool
}
