package krb_test

import (
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/krb"
)

func TestParsePrincipal(t *testing.T) {
	for _, c := range []struct {
		name, written, realm string
		components           []string
	}{
		{"alice", "alice@R", "R", []string{"alice"}},
		{"host/a.b@S", "host/a.b@S", "S", []string{"host", "a.b"}},
		{`a\/b\@c\\\n\t\b\0\q`, `a\/b\@c\\\n\t\b\0q@R`, "R", []string{"a/b@c\\\n\t\b\x00q"}},
		{"/\xff@", "/\xff@", "", []string{"", "\xff"}},
	} {
		p, err := krb.ParsePrincipal(c.name, "R")
		assert.NilError(t, err)
		assert.DeepEqual(t, p.Components, c.components)
		assert.Equal(t, p.Realm, c.realm)
		assert.Equal(t, p.String(), c.written)
		var back krb.Principal
		assert.NilError(t, back.UnmarshalText([]byte(c.written)))
		assert.Assert(t, back.Equal(p))
	}
	for _, name := range []string{"a@b@c", "a@b/c", `a\`} {
		_, err := krb.ParsePrincipal(name, "R")
		assert.ErrorIs(t, err, krb.ErrMalformedPrincipal)
	}
}
