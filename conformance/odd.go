package conformance

import (
	"strings"

	"github.com/k5plug/k5plug/krb"
)

// An oddPassword is one that a user can send, and an author may not expect.
type oddPassword struct {
	name     string
	password krb.Secret
}

func oddPasswords() []oddPassword {
	return []oddPassword{
		{"an empty password", ""},
		{"a password of 4,096 bytes", krb.Secret(strings.Repeat("Long-4k!", krb.MaxPassword/8))},
		{"a password that is not UTF-8", "caf\xe9 \xff\xfe Tide 7"},
		{"a password with a NUL", "Tide 7\x00lantern"},
		{"a password with line ends", "Tide 7\nlantern\r\n"},
	}
}

// oddComponent is part of a name. Spliced into SQL, a filter or a shell line
// it is a syntax error, and does nothing else.
const oddComponent = "o'brien (\"café\") 100%"
