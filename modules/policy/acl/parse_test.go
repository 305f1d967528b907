package acl

import (
	"strings"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/interfaces/policy"
	"github.com/k5plug/k5plug/krb"
)

func allows(t *testing.T, text, client string, op policy.Op, target string) bool {
	entries, err := parse("acl", strings.NewReader(text), "R")
	assert.NilError(t, err)
	who, _ := krb.ParsePrincipal(client, "R")
	whom, _ := krb.ParsePrincipal(target, "R")
	return decide(entries, who, &policy.Action{Op: op, Principal: whom}).Verdict == policy.Allowed
}

func TestAnyEncodingReadsAlike(t *testing.T) {
	for _, text := range []string{"a D b\na *", "\ufeffa D b\r\na *\r\n", "\xff\xfea\x00 \x00D\x00 \x00b\x00\n\x00a\x00 \x00*\x00", "  # note\n\na\tD \\\r\n b \na x\n", "# joined\n\ufeffa D b\na *"} {
		assert.Check(t, !allows(t, text, "a", policy.Delete, "b") && allows(t, text, "a", policy.Delete, "c"), "%q", text)
	}
}

func TestBadLines(t *testing.T) {
	for line, want := range map[string]string{
		"alice":                               "its permissions",
		"alice get,list":                      "Heimdal's syntax",
		"a\x00l\x00i\x00c\x00e\x00 \x00*\x00": "NUL byte",
		"alice z":                             "not a permission",
		"alice * # the boss":                  "a line of its own",
		"alice * * -maxlife":                  "lacks its value",
		"alice * * -maxlife soon":             "-maxlife",
		"a@b@c *":                             `"a@b@c"`,
		"a * " + strings.Repeat("b", 70_000):  "64 KiB",
	} {
		_, err := parse("acl", strings.NewReader("bob i\n"+line), "R")
		assert.Check(t, err != nil && strings.HasPrefix(err.Error(), "acl:2: ") && strings.Contains(err.Error(), want), "%.40s: %v", line, err)
	}
}

// Whatever follows it, a first line that denies has the last word.
func FuzzParse(f *testing.F) {
	f.Add("*/admin *e *1/*2@* -maxlife 1h,+preauth\\\n -policy p\n* x")
	f.Add("0\x000\x00 \x00A\x00A\x00")
	f.Fuzz(func(t *testing.T, text string) {
		text = "a/b D c\n" + text
		if entries, err := parse("acl", strings.NewReader(text), "R"); err == nil {
			assert.Assert(t, !allows(t, text, "a/b", policy.Delete, "c"))
			allows(t, text, "a/b", policy.Rename, "b/a")
			assert.Assert(t, len(describe(entries, krb.Principal{Components: []string{"a", "b"}, Realm: "R"})) > 1)
		}
	})
}
