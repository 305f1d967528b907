package child

import (
	"errors"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// startTied starts cmd so that it dies with this process, even by SIGKILL.
//
// The parent-death signal reaches only the child. For its descendants it also
// inherits the read end of a pipe, set to send SIGKILL to its process group
// when the write end, which only this process holds, is closed.
func startTied(cmd *exec.Cmd) (untie func(), err error) {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return nil, err
	}
	theirs, ours := os.NewFile(uintptr(ends[0]), "lifeline"), os.NewFile(uintptr(ends[1]), "lifeline")
	defer theirs.Close()
	cmd.ExtraFiles = append(cmd.ExtraFiles, theirs)
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, ours.Close())
	}
	// This fails only if the group is gone already.
	for _, set := range [][2]int{{unix.F_SETOWN, -cmd.Process.Pid}, {unix.F_SETSIG, int(unix.SIGKILL)}, {unix.F_SETFL, unix.O_ASYNC}} {
		_, _ = unix.FcntlInt(uintptr(ends[0]), set[0], set[1])
	}
	return func() { _ = ours.Close() }, nil
}

// wait calls sweep between the child's exit and its reaping, while the number
// of its group cannot be given to another.
func wait(cmd *exec.Cmd, sweep func()) error {
	for errors.Is(unix.Waitid(unix.P_PID, cmd.Process.Pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
		continue
	}
	sweep()
	return cmd.Wait()
}
