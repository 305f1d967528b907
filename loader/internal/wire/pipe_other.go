//go:build !linux

package wire

import "os"

// Pipe returns a pipe.
func Pipe() (r, w *os.File, err error) { return os.Pipe() }
