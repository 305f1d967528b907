package profile_test

import (
	"strings"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/profile"
)

var iniCases = []struct{ text, want, warning string }{
	{"[a.b]\nk = 1\nk = 1\nk =\n[a.b.c]\nj: x:y\n[a.b] ; c\nk = 2", "a/b/k=1|a/b/k=1|a/b/k=|a/b/k=2|a/b/c/j=x:y", ""},
	{"[a.b]\nk = dict # old\nk = dict\t; old\nk = u#f\nk = \"x # y\"\nk = %(k)s\\", "a/b/k=dict|a/b/k=dict|a/b/k=u#f|a/b/k=x # y|a/b/k=%(k)s\\", ""},
	{"[a.b]\nk = \"x\" # the \"old\" one\nk = \"a\\\"b\" ; c\nk = \"\"\nk = # c", "a/b/k=x|a/b/k=a\"b|a/b/k=|a/b/k=", ""},
	{"[a.b]\nk = x ; one # two\nk = x\t# \"two\"", "a/b/k=x|a/b/k=x", ""},
	{"[realms.A.TEST.sub]\nk = 1\n[realms.b.test]\nk = 2", "realms/A.TEST/sub/k=1|realms/b.test/k=2", ""},
	{"[appdefaults.app.A.TEST]\nk = 1\n[appdefaults.\"b.test\".app]\nk = 2", "appdefaults/app/A.TEST/k=1|appdefaults/b.test/app/k=2", ""},
	{"[Plugins.pwqual]\nk = 1", "Plugins/pwqual/k=1", `f.ini:1: section "Plugins"`},
	{"[realms]\nA.TEST = {\nkdc = h\n}", "realms/A.TEST/kdc=h", ""},
	{"[plugins.pwqual]\nb = {\n}", "", "dots nest only"},
}

func TestINI(t *testing.T) {
	for _, c := range iniCases {
		t.Run(c.text, func(t *testing.T) {
			p := parse(t, "f.ini", c.text)
			assert.Equal(t, summary(p), c.want)
			assertWarns(t, p, c.warning)
		})
	}
}

func TestINIPositionsAndIncludes(t *testing.T) {
	other := save(t, t.TempDir(), "other", "[a]\nb = {\nk = 2\n}")
	values := parse(t, "F.INI", "; c\n[a.b]\n\nk = 1\ninclude "+other).Section("a", "b").Values("k")
	assert.DeepEqual(t, values, []profile.Value{
		{Path: []string{"a", "b", "k"}, Text: "1", Pos: profile.Pos{File: "F.INI", Line: 4}},
		{Path: []string{"a", "b", "k"}, Text: "2", Pos: profile.Pos{File: other, Line: 3}},
	})
}

func TestINIErrors(t *testing.T) {
	for text, want := range map[string]string{
		"[a.b]\nsecret":                       `f.ini:2: expected "key = value"`,
		"[a.b]\nk = \"\"\"secret":             "f.ini:2: expected",
		"[a.b]\nk j = secret":                 "f.ini:2: a key or block name",
		"k = 1\n[a.b]":                        `f.ini:1: "k" comes before`,
		"[a.b":                                `f.ini:1: the section header has no "]"`,
		"[a.b]*":                              "no final marker",
		"[a..b]":                              "not a list of names",
		"[a.\"b]":                             "not a list of names",
		"[a" + strings.Repeat(".b", 65) + "]": "limit of 64",
	} {
		_, err := profile.Parse("f.ini", strings.NewReader(text))
		assertFails(t, err, want)
		assert.Assert(t, !strings.Contains(err.Error(), "secret"))
	}
}
