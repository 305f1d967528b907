package wire

import (
	"errors"
	"os"
	"syscall"
)

// Pipe returns a pipe whose read end blocks, as [New] wants: Go's poller would
// wake a thread for every message. If a write is to end when its file is
// closed, the write end has to be the poller's all the same.
func Pipe(interruptibleWrites bool) (r, w *os.File, err error) {
	var ends [2]int
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := syscall.Pipe(ends[:]); err != nil {
		return nil, nil, os.NewSyscallError("pipe", err)
	}
	syscall.CloseOnExec(ends[0])
	syscall.CloseOnExec(ends[1])
	enlarge(ends[0])
	if err := syscall.SetNonblock(ends[1], interruptibleWrites); err != nil {
		return nil, nil, errors.Join(err, syscall.Close(ends[0]), syscall.Close(ends[1]))
	}
	return os.NewFile(uintptr(ends[0]), "pipe"), os.NewFile(uintptr(ends[1]), "pipe"), nil
}
