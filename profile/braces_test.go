package profile_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/profile"
)

func save(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	assert.NilError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	assert.NilError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func parse(t *testing.T, name, text string) *profile.Profile {
	t.Helper()
	p, err := profile.Parse(name, strings.NewReader(text))
	assert.NilError(t, err, "%q", text)
	return p
}

func flat(t *testing.T, p *profile.Profile) string {
	t.Helper()
	var out strings.Builder
	_, err := p.WriteTo(&out)
	assert.NilError(t, err)
	return out.String()
}

// summary is Dump as "a/b/key=value|...".
func summary(p *profile.Profile) string {
	var values []string
	for _, v := range p.Dump() {
		values = append(values, strings.Join(v.Path, "/")+"="+v.Text)
	}
	return strings.Join(values, "|")
}

func assertFails(t *testing.T, err error, want string) {
	t.Helper()
	assert.ErrorContains(t, err, want)
	e, ok := errors.AsType[*profile.Error](err)
	assert.Assert(t, ok && e.Pos.File != "", "%v", err)
}

func assertWarns(t *testing.T, p *profile.Profile, want string) {
	t.Helper()
	warnings := p.Warnings()
	if want == "" {
		assert.Equal(t, len(warnings), 0, "%v", warnings)
		return
	}
	assert.Equal(t, len(warnings), 1, "%v", warnings)
	assert.Assert(t, strings.Contains(warnings[0].String(), want), "%v lacks %q", warnings[0], want)
}

// syntaxCases and errorCases are also put to libkrb5.
var syntaxCases = []struct{ text, want, warning string }{
	{"", "", ""},
	{"# c\n; c\n\n[a]\n k = 1\n[b]\nk=2\n  [a] \nk = 3 4 ", "a/k=1|a/k=3 4|b/k=2", ""},
	{"[a]\nb = {\nc =\n{ # c\nk = 1\n} # c\n}\nb = 2\n", "a/b=2|a/b/c/k=1", ""},
	{"[a]\nk = \" \\t\\n\\b\\\\\\\" # \" # c\ne = \"\"", "a/k= \t\n\b\\\" # |a/e=", ""},
	{"[a]\nk = {SSHA}x\nk = u#f;g\nk = %{uid}\nk = C:\\d\\\nk = voil\u00e0 \xe9", "a/k={SSHA}x|a/k=u#f;g|a/k=%{uid}|a/k=C:\\d\\|a/k=voil\u00e0 \xe9", ""},
	{"[login]\n[kdc]\n[kadmin]\n[otp]\n[pam]\n", "", ""},
	{"[realms]\nR = {\nkdc = h # c\n}", "realms/R/kdc=h # c", ""},
	{"[realms]\nR = {\nkdc = h:88 # c\n}", "realms/R/kdc=h:88 # c", "f:3: the comment is part"},
	{"[a]\ndisable = dict # old", "a/disable=dict # old", `f:2: the comment is part of the value of "disable"`},
	{"[Plugins]", "", `f:1: section "Plugins" is not one that Kerberos reads (did you mean "plugins"?)`},
	{"[plugin]", "", `did you mean "plugins"`},
	{"[ realms ]", "", `did you mean "realms"`},
	{"[plugins.pwqual]", "", "dots nest only in a file named *.ini"},
	{"\n [a]\nk = 1\n[b]\nk = 2", "b/k=2", "f:2: this header is indented"},
	{"k = 1\nj = 2\n[a]", "", "f:1: text before the first [section]"},
	{" include /x\n[a]", "", "f:1: this include is indented"},
	{"[a]\nb = {\nk = 1\n", "a/b/k=1", `f:2: block "b" is never closed`},
	{"[a]\nk =\n", "", `f:2: "k" has no value`},
	{"[a]\nb = { k = 1 }", "a/b={ k = 1 }", "read as a value, not a block"},
	{"[a]\nb =\n{ k = 1\n}", "", `f:3: text after "{"`},
	{"[a]\nb = {\n} k = 1", "", `f:3: text after "}"`},
	{"[a]\nk = 1 }", "a/k=1 }", "closes no block"},
	{"[a]\nk = \"x\" y", "a/k=x", "text after the closing quote"},
	{"[a]\nk = \"x ", "a/k=x ", "no closing quote"},
	{"[a]\nk = \"C:\\d\\e\"", "a/k=C:de", "a backslash in the quoted value"},
	{"[a]\nk = 'x'", "a/k='x'", "single quotes"},
	{"[a]\nk = x \\", "a/k=x \\", "cannot continue"},
	{"[a]\nk = \u201cx\u201d", "a/k=\u201cx\u201d", "curly quote"},
	{"[a]\n\u00a0k = x", "a/\u00a0k=x", "non-breaking space"},
	{"[a]\nk = x\xa0", "a/k=x\xa0", "non-breaking space"},
	{"[a]\n\"k\" = x", "a/\"k\"=x", "keeps its quotes"},
	{"[a]\nk = x\rj = y\n", "a/k=x\rj = y", "carriage return"},
	{"[a]\n*.b = x", "a/=x", `"*.b" is read as ""`},
}

var errorCases = []struct{ text, want string }{
	{"[a", `f:1: the section header has no "]"`},
	{"[a] # c", "f:1: text follows the section header"},
	{"[a]\nb = {\n[c]", `f:3: a section starts inside block "b", opened on line 2`},
	{"[a]\n}", `f:2: "}" closes no block`},
	{"[a]\nb = { # c\n}", `the "{" on line 2 has text after it`},
	{"[a]\nk =\nj = 1", `f:2: "k" has no value`},
	{"[a]\nb =\n\n{\n}", `f:2: "b" has no value`},
	{"[a]\nsecret", `f:2: the line has no "="`},
	{"[a]\n= secret", "there is no key"},
	{"[a]\nk j = secret", "holds a space"},
	{"[a]\nb {", `a block starts with "name = {"`},
	{"[a]\n\u00a0 k = 1", "non-breaking space"},
	{"[a]\n  includedir /x", "f:2: this include is indented"},
	{"module /lib/x.so:y", `f:1: the "module" directive`},
}

func TestSyntax(t *testing.T) {
	for _, c := range syntaxCases {
		t.Run(c.text, func(t *testing.T) {
			p := parse(t, "f", c.text)
			assert.Equal(t, summary(p), c.want)
			assertWarns(t, p, c.warning)
		})
	}
}

func TestSyntaxErrors(t *testing.T) {
	for _, c := range errorCases {
		_, err := profile.Parse("f", strings.NewReader(c.text))
		assertFails(t, err, c.want)
		assert.Assert(t, !strings.Contains(err.Error(), "secret"))
	}
}

// These follow MIT 1.22, where a marker also counts within one file.
func TestFinalMarkers(t *testing.T) {
	for text, want := range map[string]string{
		"[a]\nk = 1\nk* = 2\nk = 3\nj = 4":                             "a/k=1|a/k=2|a/j=4",
		"[a]*\nk = 1\n[a]\nk = 2\nb = {\nk = 3\n}\n[c]\nk = 4":         "a/k=1|c/k=4",
		"[a]\nk = 1\n[a]*\nk = 2\n[a]\nk = 3":                          "a/k=1|a/k=2",
		"[a]\nb = {\nk = 1\n}*\nb = {\nc = {\n}\nk = 2\n}\nk = 3":      "a/k=3|a/b/k=1",
		"[a]\nb* = {\nk = 1\n}\nb = {\nk = 2\n}\nb = {\nk = 3\n}\nk=4": "a/k=4|a/b/k=1",
	} {
		assert.Equal(t, summary(parse(t, "f", text)), want, text)
	}
}

func TestEncodings(t *testing.T) {
	for name, clean := range map[string]string{"f": "[a]\nb = {\nk = é\n}\n", "f.ini": "[a.b]\nk = é\n"} {
		crlf := strings.ReplaceAll(clean, "\n", "\r\n")
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
		assert.NilError(t, err)
		for _, text := range []string{"\ufeff" + clean, crlf, wide, wide[2:], strings.TrimSpace(clean), strings.ReplaceAll(clean, "\n", "\r")} {
			p := parse(t, name, text)
			assert.DeepEqual(t, p.Dump(), parse(t, name, clean).Dump())
			assertWarns(t, p, "")
		}
		_, err = profile.Parse(name, strings.NewReader(wide[:len(wide)-1]))
		assertFails(t, err, "ends in the middle of a character")
		_, err = profile.Parse(name, strings.NewReader(clean+"k = a\x00b"))
		assertFails(t, err, "NUL byte")
	}
}

func TestLongLine(t *testing.T) {
	long := strings.Repeat("x", 3000)
	p := parse(t, "f", "[a]\nk = "+long)
	assert.Equal(t, summary(p), "a/k="+long)
	assertWarns(t, p, "MIT Kerberos would split it")
	var out strings.Builder
	_, err := p.WriteTo(&out)
	assertFails(t, err, "f:2: the line is too long")
	assert.Equal(t, out.Len(), 0)
}

func FuzzParse(f *testing.F) {
	for _, c := range syntaxCases {
		f.Add(c.text, false)
	}
	for _, c := range iniCases {
		f.Add(c.text, true)
	}
	f.Fuzz(func(t *testing.T, text string, ini bool) {
		if strings.Contains(strings.ReplaceAll(text, "\x00", ""), "include") {
			t.Skip("would read this machine's files")
		}
		name := map[bool]string{false: "f", true: "f.ini"}[ini]
		p, err := profile.Parse(name, strings.NewReader(text))
		if err != nil {
			assertFails(t, err, name)
			return
		}
		assertSurvivesJSON(t, p)
		var out strings.Builder
		if _, err := p.WriteTo(&out); err != nil {
			assertFails(t, err, "too long")
			return
		}
		assert.DeepEqual(t, facts(parse(t, "f", out.String()).Section(), ""), facts(p.Section(), ""))
	})
}
