package wire

import (
	"os"

	"golang.org/x/sys/unix"
)

// Pipe returns a pipe that a whole chunk of a stream fits in, if the system allows.
func Pipe() (r, w *os.File, err error) {
	if r, w, err = os.Pipe(); err != nil {
		return nil, nil, err
	}
	if raw, err := r.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, 2*chunkSize) })
	}
	return r, w, nil
}
