package profile_test

import (
	"strings"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/profile"
)

func TestDefaultRealm(t *testing.T) {
	for text, want := range map[string]string{
		"":                                   "",
		"[realms]\nA = {\n}\n":               "A",
		"[realms]\nA = {\n}\nB = {\n}\n":     "",
		"[libdefaults]*\ndefault_realm* = C": "C",
	} {
		p, err := profile.Parse("krb5.conf", strings.NewReader(text))
		assert.NilError(t, err)
		chosen := p.WithDefaultRealm("D", "-r")
		assert.Equal(t, chosen.DefaultRealm(), "D")
		assert.Equal(t, len(chosen.Dump()), 1)
		assert.Equal(t, p.DefaultRealm(), want)
	}
}

func TestFileIsRelativeToItsProfile(t *testing.T) {
	at := profile.Pos{File: "/etc/krb5kdc/kdc.conf"}
	assert.Equal(t, profile.Value{Text: "words", Pos: at}.File(), "/etc/krb5kdc/words")
	assert.Equal(t, profile.Value{Text: "/usr/words", Pos: at}.File(), "/usr/words")
}
