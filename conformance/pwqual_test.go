package conformance_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"unicode/utf8"

	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
)

func TestPwqualChecksCanFail(t *testing.T) {
	chokes := func(on func(password string) bool) pwqualInit {
		return tells(func(_ pluginmgr.Host, password string) error {
			return map[bool]error{true: errors.New("choked")}[on(password)]
		})
	}
	uses := func(use func(pwqual.Request) string) pwqualInit {
		return checker(func(_ context.Context, _ pluginmgr.Host, req pwqual.Request) error {
			return &pwqual.Refusal{Message: use(req)}
		})
	}
	var calls atomic.Int64
	catches(t, conformance.Pwqual(), []flaw[pwqual.VTable]{
		{"judges an empty password", "panic: ", chokes(func(p string) bool { return p[0] == ' ' })},
		{"judges a password of 4,096 bytes", "choked", chokes(func(p string) bool { return len(p) == 4096 })},
		{"judges a password that is not UTF-8", "choked", chokes(func(p string) bool { return !utf8.ValidString(p) })},
		{"judges a password with a NUL", "choked", chokes(func(p string) bool { return strings.Contains(p, "\x00") })},
		{"judges a password with line ends", "choked", chokes(func(p string) bool { return strings.Contains(p, "\n") })},
		{"judges without a policy", "panic: ", uses(func(req pwqual.Request) string { return req.Policy.Name })},
		{"judges without a principal", "panic: ", uses(func(req pwqual.Request) string { return req.Principal.Components[0] })},
		{"gives the same verdict twice", ", and then ", tells(func(pluginmgr.Host, string) error {
			return map[bool]error{true: &pwqual.Refusal{}}[calls.Add(1)%7 == 0]
		})},
	})
}
