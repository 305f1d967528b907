package wire

import "golang.org/x/sys/unix"

// enlarge makes room in a pipe for a whole chunk of a stream, if the system allows.
func enlarge(fd int) { _, _ = unix.FcntlInt(uintptr(fd), unix.F_SETPIPE_SZ, 2*chunkSize) }
