// Package libkrb5 runs C modules for MIT's pwqual interface as kadmind does,
// on the system's libkrb5, which it finds at run time.
package libkrb5

import (
	"fmt"

	"github.com/k5plug/k5plug/profile"
)

// VersionNotSupported is KRB5_PLUGIN_VER_NOTSUPP.
const VersionNotSupported = -1750600192

// Config is what a module is opened with. DictFile may be "".
type Config struct {
	Profile  *profile.Profile
	Realm    string
	DictFile string
}

// An Error is a code other than 0 from libkrb5 or a module.
type Error struct {
	Code    int32
	Message string
	Own     bool // the message was set for this call, and is not just the code's
}

func (e *Error) Error() string {
	if e.Own {
		return e.Message
	}
	return fmt.Sprintf("%s (code %d)", e.Message, e.Code)
}
