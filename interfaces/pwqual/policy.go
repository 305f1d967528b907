package pwqual

import (
	"math/bits"

	"github.com/k5plug/k5plug/krb"
)

// A Policy is the part of a principal's policy that bears on a password's text.
type Policy struct {
	Name       string
	MinLength  int // in bytes
	MinClasses int // of five: ASCII lower case, upper case, digits, punctuation, and all else
}

// Check returns a *[Refusal] if the password is outside the policy's limits.
// A nil Policy has none.
func (p *Policy) Check(password krb.Secret) error {
	if reason := p.judge(password); reason != "" {
		return &Refusal{Reason: reason}
	}
	return nil
}

func (p *Policy) judge(password krb.Secret) Reason {
	switch {
	case p == nil:
		return ""
	case len(password) < p.MinLength:
		return TooShort
	case p.MinClasses > 0 && classes(password) < p.MinClasses:
		return Classes
	}
	return ""
}

func classes(password krb.Secret) int {
	var seen uint8
	for i := range len(password) {
		switch c := password[i]; {
		case 'a' <= c && c <= 'z':
			seen |= 1 << 0
		case 'A' <= c && c <= 'Z':
			seen |= 1 << 1
		case '0' <= c && c <= '9':
			seen |= 1 << 2
		case ' ' < c && c <= '~':
			seen |= 1 << 3
		default:
			seen |= 1 << 4
		}
	}
	return bits.OnesCount8(seen)
}
