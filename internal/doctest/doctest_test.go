// Package doctest_test does what the pages for module authors say.
package doctest_test

import (
	"fmt"
	"go/build"
	"go/format"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gotest.tools/v3/assert"
	"gotest.tools/v3/assert/cmp"

	"github.com/k5plug/k5plug/internal/peer"
	"github.com/k5plug/k5plug/internal/testbuild"
)

func TestWritingAModule(t *testing.T) {
	t.Parallel()
	peer.Need(t, "/usr/bin/python3")
	host := testbuild.Build(t, "cmd/kadmin-lite", nil)
	follow(t, "writing-a-module.md", "K5PLUG_SOURCE=", "GOPROXY=off", "PATH="+filepath.Dir(host)+":"+os.Getenv("PATH"))
}

func TestAddingAnInterface(t *testing.T) {
	t.Parallel()
	follow(t, "adding-an-interface.md", "K5PLUG_SOURCE="+testbuild.Root(t))
}

// follow goes through a page's blocks in one shell. It saves a "go FILE" block,
// runs an "sh" block, and wants each line of a "text" block in what the last one printed.
func follow(t *testing.T, page string, env ...string) {
	if !build.Default.CgoEnabled {
		t.Skip("Go plugins need cgo")
	}
	text, err := os.ReadFile(filepath.Join(testbuild.Root(t), "docs", page))
	assert.NilError(t, err)
	const mark = "--- next block"
	var script strings.Builder
	var wants []string // for each sh block
	for _, block := range regexp.MustCompile("(?ms)^```(\\S*) ?(\\S*)\n(.*?)^```$").FindAllStringSubmatch(string(text), -1) {
		switch language, file, body := block[1], block[2], block[3]; {
		case language == "go" && file != "":
			formatted, err := format.Source([]byte(body))
			assert.NilError(t, err)
			assert.Equal(t, body, string(formatted))
			fmt.Fprintf(&script, "mkdir -p %s\ncat > %s <<'END'\n%sEND\n", filepath.Dir(file), file, body)
		case language == "sh":
			fmt.Fprintf(&script, "%secho '%s'\n", body, mark)
			wants = append(wants, "")
		case language == "text":
			wants[len(wants)-1] = body
		default:
			t.Fatalf("nothing would test this block:\n%s", block[0])
		}
	}
	assert.Assert(t, len(wants) > 0)

	dir := t.TempDir()
	assert.NilError(t, os.Chmod(dir, 0o700))
	cmd := exec.CommandContext(t.Context(), "sh", "-exc", script.String())
	var trace strings.Builder
	cmd.Dir, cmd.Stderr = dir, &trace
	// No -race from GOFLAGS, and linking is quicker without debugging information.
	cmd.Env = append(append(cmd.Environ(), "GOFLAGS=-buildvcs=false -ldflags=-w", "GOWORK="), env...)
	out, err := cmd.Output()
	assert.NilError(t, err, "%s\n%s", out, &trace)
	printed := strings.Split(string(out), mark)
	for i, want := range wants {
		for line := range strings.Lines(want) {
			assert.Check(t, cmp.Contains("\n"+printed[i], "\n"+line))
		}
	}
}
