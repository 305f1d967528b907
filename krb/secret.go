package krb

import (
	"fmt"
	"io"
	"log/slog"
)

// MaxPassword is the length in bytes of the longest password that is accepted.
const MaxPassword = 4096

// A Secret is a password or a key: plain bytes, in no particular encoding.
// It hides itself from fmt, slog and encoding/json, so that printing a whole
// request gives nothing away. Use string(s) or []byte(s) to get at it.
//
// It is a string so that no module can alter what the next one is given.
type Secret string

const hidden = "[hidden]"

// Format implements [fmt.Formatter].
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// LogValue implements [slog.LogValuer].
func (Secret) LogValue() slog.Value { return slog.StringValue(hidden) }

// MarshalJSON implements [encoding/json.Marshaler].
func (Secret) MarshalJSON() ([]byte, error) { return []byte(`"` + hidden + `"`), nil }
