// Package layout_test holds the directions in which packages may import.
package layout_test

import (
	"io/fs"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gotest.tools/v3/assert"
)

const root = "github.com/k5plug/k5plug/"

func TestImportsRunOneWay(t *testing.T) {
	// What packages must not link, directly or not.
	forbidden := []struct{ from, to string }{
		{`^(profile|krb|conv)$`, `^(pluginmgr|interfaces/|modules|loader|cmd/)`},
		{`^pluginmgr$`, `^(interfaces/|modules|loader|cmd/|plugin$|runtime/cgo$)`},
		{`^interfaces/`, `^(modules|loader|cmd/|plugin$|runtime/cgo$)`},
		{`^modules`, `^(loader|cmd/|internal/admin$|plugin$)`},
		{`^modules/`, `^modules`},
		{`^loader`, `^(modules|cmd/|internal/admin$)`},
		{`^cmd/`, `^(testing$|internal/(peer|testbuild|testprofile)$)`},
	}
	// Go's test cache does not see what "go list" reads, and would repeat an old verdict.
	assert.NilError(t, filepath.WalkDir("../..", func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && slices.Contains([]string{".git", "build", "dist"}, entry.Name()) && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	}))
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, root+"...").Output()
	assert.NilError(t, err)
	for _, rule := range forbidden {
		from, to, matched := regexp.MustCompile(rule.from), regexp.MustCompile(rule.to), false
		for line := range strings.Lines(strings.ReplaceAll(string(out), root, "")) {
			packages := strings.Fields(line)
			if !from.MatchString(packages[0]) {
				continue
			}
			matched = true
			for _, dep := range packages[1:] {
				assert.Check(t, !to.MatchString(dep), "%s links %s", packages[0], dep)
			}
		}
		assert.Check(t, matched, "no package matches %s", rule.from)
	}
}
