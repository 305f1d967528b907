package profile_test

import (
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/profile"
)

func TestLoadAndSearch(t *testing.T) {
	dir := t.TempDir()
	first, second := save(t, dir, "first", "[a]\nk = 1"), save(t, dir, "d/second.conf", "[a]\nk = 2")
	for _, name := range []string{"x.conf~", "x.conf.rpmnew", "x.dpkg-old", ".x.swp", "#x#", "README.md", "site.cfg"} {
		save(t, dir, "d/"+name, "[a]\nk = skipped")
	}
	assert.NilError(t, os.Symlink(os.DevNull, dir+"/d/masked"))
	p, err := profile.Search(dir+"/none", first, first+"/below", dir+"/d")
	assert.NilError(t, err)
	assert.Equal(t, summary(p), "a/k=1|a/k=2")
	assert.DeepEqual(t, p.Files(), []string{first, dir + "/d/masked", second})
	assertWarns(t, p, `site.cfg" is skipped for its name`)

	_, err = profile.Load(first, dir+"/none")
	assertFails(t, err, "none: cannot read the profile")
	assert.ErrorIs(t, err, fs.ErrNotExist)

	assert.NilError(t, os.Symlink("loop", dir+"/loop"))
	_, err = profile.Search(dir + "/loop")
	assertFails(t, err, "cannot read the profile")

	// Only a path's own absence is skipped.
	_, err = profile.Search(save(t, dir, "broken", "include "+dir+"/none"))
	assertFails(t, err, "broken:1: cannot include")

	p, err = profile.Load()
	assert.NilError(t, err)
	assert.Equal(t, summary(p), "")
}

func TestBadIncludes(t *testing.T) {
	dir := t.TempDir()
	assert.NilError(t, syscall.Mkfifo(dir+"/pipe", 0o600))
	save(t, dir, "d/a", "include "+dir+"/b")
	save(t, dir, "b", "\nincludedir "+dir+"/d")
	for line, want := range map[string]string{
		"include DIR/pipe":    "pipe, socket or device",
		"includedir DIR/pipe": "not a directory",
		"include /dev/zero":   "pipe, socket or device",
		"include DIR/d/a":     `DIR/b:2: include cycle: "DIR/d/a" -> "DIR/b" -> "DIR/d/a"`,
		"include DIR/b # c":   "the whole rest of the line",
		"include none":        "a relative path",
		"include":             "needs a path",
	} {
		_, err := profile.Parse("f", strings.NewReader(strings.ReplaceAll(line, "DIR", dir)))
		assertFails(t, err, strings.ReplaceAll(want, "DIR", dir))
	}
	assertWarns(t, parse(t, "f", "include "+dir), "use includedir")
}

func TestLimits(t *testing.T) {
	dir := t.TempDir()
	for i := range 33 {
		save(t, dir, fmt.Sprint(i), fmt.Sprintf("include %s/%d", dir, i+1))
	}
	empty := "include " + save(t, dir, "33", "") + "\n"
	half := "include " + save(t, dir, "half", "#"+strings.Repeat("x", 8<<20)) + "\n"
	nested := "[a]\n" + strings.Repeat("b = {\n", 64)
	for _, c := range []struct{ within, past, want string }{
		{"include " + dir + "/2", "include " + dir + "/1", "limit of 32 levels"},
		{nested, nested + "b = {", "f:66: blocks are nested deeper than the limit of 64"},
		{half, half + half, "limit of 16 MiB"},
		{strings.Repeat(empty, 10000), strings.Repeat(empty, 10001), "limit of 10000 files"},
	} {
		parse(t, "f", c.within)
		_, err := profile.Parse("f", strings.NewReader(c.past))
		assertFails(t, err, c.want)
	}
	_, err := profile.Load("/dev/zero")
	assertFails(t, err, "limit of 16 MiB")

	warnings := parse(t, "f", strings.Repeat("[Plugins]\n", 500)).Warnings()
	assert.Equal(t, len(warnings), 101)
	assert.Equal(t, warnings[100].Message, "more than 100 warnings; the rest are not shown")
}
