// Package pluginbuild compiles a Go module, wherever its folder is, into a
// program or into a Go plugin that this very program can load.
//
// It builds in a temporary workspace of the module and k5plug's source. There
// k5plug is a main module, as it was when the host was built: under -trimpath
// a dependency's files have other names, and Go refuses the plugin.
package pluginbuild

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/k5plug/k5plug/internal/gobuild"
)

// A Build is a main package that is ready to be compiled.
type Build struct {
	Source Source

	goCommand string
	main      string // the package's folder
	root      string // its module's
	mod       goMod  // that module's
	host      *debug.BuildInfo
	recipe    gobuild.Recipe // empty for a program
}

// Prepare finds what it takes to compile the package in the folder main. source
// is as for [FindSource]; the module's own replace line is the last resort.
func Prepare(ctx context.Context, main, source string, program bool) (_ *Build, err error) {
	b := &Build{main: main}
	if b.goCommand, err = exec.LookPath("go"); err != nil {
		return nil, fmt.Errorf("building a Go module needs Go: %w", err)
	}
	if b.root, err = moduleRoot(main); err != nil {
		return nil, err
	}
	if b.mod, err = b.readGoMod(ctx, b.root); err != nil {
		return nil, err
	}
	if b.Source, err = FindSource(source, b.mod.source(b.root)); err != nil || program {
		return b, err
	}
	if b.host, _ = debug.ReadBuildInfo(); b.host == nil || !b.hostHas("CGO_ENABLED", "1") {
		return nil, errors.New("this kadmin-lite was built without cgo, and loads no Go plugin; use -program")
	}
	b.recipe = gobuild.For(b.host)
	return b, nil
}

func (b *Build) hostHas(key, value string) bool {
	return slices.Contains(b.host.Settings, debug.BuildSetting{Key: key, Value: value})
}

// Run compiles to the file out, which is replaced only by a whole build that
// the host can load. earlier may be a former build, which saves linking if it
// is up to date.
func (b *Build) Run(ctx context.Context, out, earlier string) error {
	// Beside out, for the rename. Go passes over a folder with a dot in front.
	scratch, err := os.MkdirTemp(filepath.Dir(out), ".build-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	work, built := filepath.Join(scratch, "go.work"), filepath.Join(scratch, filepath.Base(out))
	if content, err := os.ReadFile(earlier); err == nil {
		if err := os.WriteFile(built, content, 0o755); err != nil {
			return err
		}
	}
	if err := b.writeWorkspace(ctx, work); err != nil {
		return err
	}
	args := slices.Concat([]string{"build", "-mod=readonly", "-buildvcs=false", "-o", built}, b.recipe.Flags, []string{"."})
	if _, err := b.run(ctx, work, args...); err != nil {
		return err
	}
	info, err := os.Stat(built)
	if err != nil {
		return err
	} else if info.Mode()&0o100 == 0 && b.host == nil {
		return fmt.Errorf("%s is not a main package", b.main)
	}
	if b.host != nil {
		if err := b.verify(built); err != nil {
			return err
		}
	}
	// The loader refuses a file that others can write.
	if err := os.Chmod(built, info.Mode()&0o755); err != nil {
		return err
	}
	return os.Rename(built, out)
}

// run runs Go in the user's own environment, which has the caches and the proxy.
func (b *Build) run(ctx context.Context, work string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, b.goCommand, args...)
	cmd.Dir, cmd.Stderr = b.main, &stderr
	cmd.Env = slices.Concat(cmd.Environ(), b.recipe.Env, []string{"GOWORK=" + work, "GO111MODULE=on"})
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(os.Interrupt) }, 5*time.Second
	out, err := cmd.Output()
	if err == nil || ctx.Err() != nil {
		return out, ctx.Err()
	}
	said := strings.TrimSpace(stderr.String())
	if b.host != nil && strings.Contains(said, "toolchain") {
		said += fmt.Sprintf("\nA Go plugin needs the host's own %s. Put that on PATH, or use -program.", b.host.GoVersion)
	}
	return nil, fmt.Errorf("go %s in %s: %w\n%s", args[0], b.main, err, said)
}
