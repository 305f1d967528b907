package krb_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/krb"
)

func TestSecretHidesItself(t *testing.T) {
	request := struct{ Password krb.Secret }{krb.Secret("marked")}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %s %q %x", request, request, request, request, request, request)
	assert.NilError(t, json.NewEncoder(&out).Encode(request))
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "password", request.Password)
	assert.Equal(t, strings.Count(out.String(), "[hidden]"), 8, out.String())
}

func TestHide(t *testing.T) {
	for _, c := range []struct{ secret, text, want string }{
		{"", "nothing", "nothing"},
		{"hunter2", "xhunter2x hunter2", "x[hidden]x [hidden]"},
		{"it's\xffmine", `'it\'s\udcffmine'`, `'it\'s\udcff[hidden]'`},
		{"a", "cannot take 'a'", "cannot take '[hidden]'"},
		{"pä\"ß", `"pä\"ß" "p\u00e4\"\u00df"`, `"[hidden]" "[hidden]"`},
	} {
		assert.Equal(t, krb.Secret(c.secret).Hide(c.text), c.want)
	}
}
