// Package unpack puts restored files on disk, each whole or not at all, and
// none outside the folder that it was given.
package unpack

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/k5plug/k5plug/interfaces/backup"
)

// A Tree is where files go. It is for one goroutine at a time.
type Tree struct {
	where   string
	replace backup.Replace
	owners  owners
	temp    string

	// The folders from the root down to the one last used, which stay open.
	names []string
	fds   []int
}

// Open returns the tree under where, which is made if it is missing. Under it no
// symbolic link is followed. With "" the tree is the system's own, and they are.
func Open(where string, replace backup.Replace) (*Tree, error) {
	root := filepath.Clean(where + "/")
	if err := os.MkdirAll(root, 0o700); err != nil {
		return nil, err
	}
	fd, err := unix.Open(root, unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: root, Err: err}
	}
	return &Tree{where: where, replace: replace, owners: owners{}, temp: tempName(), fds: []int{fd}}, nil
}

// Close lets go of the open folders.
func (t *Tree) Close() {
	t.climb(0)
	_ = unix.Close(t.fds[0])
}

// Path returns the place of a file on disk.
func (t *Tree) Path(name string) string { return filepath.Join(t.where, name) }

// MakeParent makes the folder that a file goes into.
func (t *Tree) MakeParent(name string) error {
	_, err := t.enter(path.Dir(name))
	return err
}

func (t *Tree) climb(depth int) {
	for _, fd := range t.fds[depth+1:] {
		_ = unix.Close(fd)
	}
	t.names, t.fds = t.names[:depth], t.fds[:depth+1]
}

// enter returns a folder's descriptor, which lasts until the next call.
func (t *Tree) enter(folder string) (int, error) {
	flags, depth := unix.O_DIRECTORY|unix.O_CLOEXEC, 0
	if t.where != "" {
		flags |= unix.O_NOFOLLOW
	}
	for name := range strings.FieldsFuncSeq(folder, func(r rune) bool { return r == '/' }) {
		if depth++; depth <= len(t.names) && t.names[depth-1] == name {
			continue
		}
		t.climb(depth - 1)
		parent := t.fds[depth-1]
		fd, err := unix.Openat(parent, name, flags, 0)
		if errors.Is(err, unix.ENOENT) {
			if err = unix.Mkdirat(parent, name, 0o755); err == nil || errors.Is(err, unix.EEXIST) {
				fd, err = unix.Openat(parent, name, flags, 0)
			}
		}
		if place := t.Path("/" + path.Join(path.Join(t.names...), name)); errors.Is(err, unix.ELOOP) || errors.Is(err, unix.ENOTDIR) {
			return 0, fmt.Errorf("%s is a link or a file, and not a folder", place)
		} else if err != nil {
			return 0, fmt.Errorf("%s: %w", place, err)
		}
		t.names, t.fds = append(t.names, name), append(t.fds, fd)
	}
	return t.fds[depth], nil
}
