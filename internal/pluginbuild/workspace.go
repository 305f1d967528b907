package pluginbuild

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A goMod is a go.mod file, as "go mod edit -json" gives it.
type goMod struct {
	Require []moduleVersion
	Replace []replacement
}

type moduleVersion struct{ Path, Version string }

type replacement struct{ Old, New moduleVersion }

func moduleRoot(dir string) (string, error) {
	for root := dir; ; root = filepath.Dir(root) {
		if _, err := os.Stat(filepath.Join(root, "go.mod")); err == nil {
			return root, nil
		} else if root == filepath.Dir(root) {
			return "", fmt.Errorf("there is no go.mod in %s or above it; start a module with: kadmin-lite plugin new", dir)
		}
	}
}

func (b *Build) readGoMod(ctx context.Context, root string) (mod goMod, err error) {
	text, err := b.run(ctx, "off", "mod", "edit", "-json", filepath.Join(root, "go.mod"))
	if err == nil {
		err = json.Unmarshal(text, &mod)
	}
	return mod, err
}

// source returns the folder that the go.mod in root replaces k5plug with, or "".
func (m goMod) source(root string) string {
	for _, r := range m.Replace {
		if r.Old.Path == modulePath && filepath.IsAbs(r.New.Path) {
			return r.New.Path
		} else if r.Old.Path == modulePath && r.New.Version == "" {
			return filepath.Join(root, r.New.Path)
		}
	}
	return ""
}

func (b *Build) writeWorkspace(ctx context.Context, work string) error {
	create := []string{"work", "init", b.Source.Dir}
	if !sameFolder(b.root, b.Source.Dir) {
		create = append(create, b.root)
	}
	ours, err := b.readGoMod(ctx, b.Source.Dir)
	if err != nil {
		return err
	}
	if _, err := b.run(ctx, work, create...); err != nil {
		return err
	}
	_, err = b.run(ctx, work, append([]string{"work", "edit", "-fmt"}, b.overrides(slices.Concat(b.mod.Require, ours.Require))...)...)
	return err
}

// overrides replaces the required modules: k5plug with the source that was
// found and, for a plugin, each that the host links with the host's version.
//
// Each names the version that it replaces. One for all versions makes Go read
// the go.mod of modules that nothing imports, which may not be in the cache.
func (b *Build) overrides(required []moduleVersion) (flags []string) {
	hosts := map[string]string{modulePath: b.Source.Dir}
	if b.host != nil {
		for _, dep := range b.host.Deps {
			if used := cmp.Or(dep.Replace, dep); strings.HasPrefix(used.Version, "v") && dep.Path != modulePath {
				hosts[dep.Path] = used.Path + "@" + used.Version
			}
		}
	}
	for _, r := range required {
		replaced := slices.ContainsFunc(b.mod.Replace, func(own replacement) bool { return own.Old.Path == r.Path })
		if asked := r.Path + "@" + r.Version; hosts[r.Path] != "" && (hosts[r.Path] != asked || replaced) {
			flags = append(flags, "-replace="+asked+"="+hosts[r.Path])
		}
	}
	return flags
}
