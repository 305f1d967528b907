// Package krb holds the Kerberos values that the interfaces share: principal
// names, passwords, attribute flags and key types.
package krb

import (
	"errors"
	"slices"
	"strings"
)

// ErrMalformedPrincipal reports a name that ParsePrincipal cannot read. The
// wording is MIT's.
var ErrMalformedPrincipal = errors.New("Malformed representation of principal") //nolint:staticcheck // MIT's wording

// A Principal is a Kerberos name. Components and Realm hold the bytes
// themselves, without the backslashes of the written form.
type Principal struct {
	Components []string
	Realm      string
}

// The control characters that have a letter after a backslash, and those letters.
const (
	escaped = "\n\t\b\x00"
	escapes = "ntb0"
)

// ParsePrincipal reads the written form "name/instance@REALM" as MIT does.
// A name without a realm gets defaultRealm.
func ParsePrincipal(name, defaultRealm string) (Principal, error) {
	var (
		p       Principal
		part    []byte
		inRealm bool
	)
	for i := 0; i < len(name); i++ {
		c := name[i]
		switch c {
		case '/', '@':
			if inRealm {
				return Principal{}, ErrMalformedPrincipal
			}
			p.Components = append(p.Components, string(part))
			part, inRealm = part[:0], c == '@'
			continue
		case '\\':
			if i++; i == len(name) {
				return Principal{}, ErrMalformedPrincipal
			}
			c = name[i]
			if n := strings.IndexByte(escapes, c); n >= 0 {
				c = escaped[n]
			}
		}
		part = append(part, c)
	}
	if inRealm {
		p.Realm = string(part)
	} else {
		p.Components, p.Realm = append(p.Components, string(part)), defaultRealm
	}
	return p, nil
}

// String returns the written form, which ParsePrincipal reads back. The zero
// Principal gives "".
func (p Principal) String() string {
	if p.IsZero() {
		return ""
	}
	var b strings.Builder
	b.Grow(32)
	for i, component := range p.Components {
		if i > 0 {
			b.WriteByte('/')
		}
		quote(&b, component)
	}
	b.WriteByte('@')
	quote(&b, p.Realm)
	return b.String()
}

func quote(b *strings.Builder, part string) {
	for _, c := range []byte(part) {
		if c >= '0' && c != '@' && c != '\\' || c == '.' {
			b.WriteByte(c)
			continue
		}
		if n := strings.IndexByte(escaped, c); n >= 0 {
			b.WriteByte('\\')
			c = escapes[n]
		} else if c == '/' || c == '@' || c == '\\' {
			b.WriteByte('\\')
		}
		b.WriteByte(c)
	}
}

// IsZero reports whether p names nobody.
func (p Principal) IsZero() bool { return len(p.Components) == 0 && p.Realm == "" }

// Equal reports whether p and q are the same name.
func (p Principal) Equal(q Principal) bool {
	return p.Realm == q.Realm && slices.Equal(p.Components, q.Components)
}

// MarshalText returns the written form.
func (p Principal) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (p *Principal) UnmarshalText(text []byte) (err error) {
	if len(text) == 0 {
		*p = Principal{}
		return nil
	}
	*p, err = ParsePrincipal(string(text), "")
	return err
}
