package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"gotest.tools/v3/assert"
	is "gotest.tools/v3/assert/cmp"

	"github.com/k5plug/k5plug/conv"
	"github.com/k5plug/k5plug/krb"
)

type result struct {
	stdout, stderr string
	status         int
}

func pipe(t *testing.T, cmd *exec.Cmd, stdin string) result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	if cmd.Stdout == nil {
		cmd.Stdout = &stdout
	}
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func TestScriptSavedOnWindows(t *testing.T) {
	t.Parallel()
	// The reuse at the end shows that the prompt read the same bytes as -pw.
	script := "addpol p\naddprinc -policy p zoë\npäss word\npäss word\ncpw -pw \"päss word\" zoë"
	crlf := strings.ReplaceAll(script, "\n", "\r\n")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	assert.NilError(t, err)
	for _, text := range []string{script, "\ufeff" + crlf, utf16} {
		got := pipe(t, newHome(t)(), text)
		assert.Equal(t, got.stdout, "Principal \"zoë@EXAMPLE.TEST\" created.\n")
		assert.Check(t, is.Contains(got.stderr, "Cannot reuse password"))
	}
}

func TestLimits(t *testing.T) {
	t.Parallel()
	longest, huge := strings.Repeat("x", krb.MaxPassword), strings.Repeat("x", maxLine+1)
	got := pipe(t, newHome(t)(), strings.Join([]string{
		"addprinc a", longest, longest,
		"addprinc b", longest + "x", longest + "x",
		"addprinc c", huge, huge,
		"addprinc -pw " + longest + "x d",
		"addprinc -pw " + huge + " e",
		"listprincs ?",
	}, "\n"))
	assert.Equal(t, got.stdout, "Principal \"a@EXAMPLE.TEST\" created.\na@EXAMPLE.TEST\n")
	assert.Equal(t, strings.Count(got.stderr, "Password is longer than 4096 bytes"), 3, got.stderr)
	assert.Check(t, is.Contains(got.stderr, "line 11: the line is longer than 65536 bytes"))
	assert.Check(t, !strings.Contains(got.stderr, "Unknown request") && !strings.Contains(got.stderr, "xxx"))
}

func TestControlCharactersAreEscaped(t *testing.T) {
	t.Parallel()
	got := pipe(t, newHome(t)(), "addprinc -nokey a\nsetstr a k \x1b[2J\u009b\ngetstrs a\ngetstrs --json a\ngetprinc \x1b[2J\n")
	assert.Check(t, is.Contains(got.stdout, `k: \x1b[2J\u009b`+"\n"+`{"k":"\u001b[2J\u009b"}`))
	assert.Check(t, is.Contains(got.stderr, `"\x1b[2J@EXAMPLE.TEST"`))
}

func TestFailedWriteEndsTheScript(t *testing.T) {
	t.Parallel()
	readOnly, err := os.Open(os.DevNull)
	assert.NilError(t, err)
	defer readOnly.Close()
	kadmin := newHome(t)
	cmd := kadmin()
	cmd.Stdout = readOnly
	got := pipe(t, cmd, "getprivs\naddpol later\n")
	assert.Equal(t, got.status, exitFailed)
	assert.Equal(t, strings.Count(got.stderr, "cannot write the result"), 1, got.stderr)
	assert.Equal(t, pipe(t, kadmin("listpols"), ""), result{})
}

func TestAnswersBeforeThePipeEndsAndStopsOnASignal(t *testing.T) {
	t.Parallel()
	cmd := newHome(t)()
	stdin, err := cmd.StdinPipe()
	assert.NilError(t, err)
	stdout, err := cmd.StdoutPipe()
	assert.NilError(t, err)
	assert.NilError(t, cmd.Start())
	_, err = io.WriteString(stdin, "getprivs\n")
	assert.NilError(t, err)
	line, err := bufio.NewReader(stdout).ReadString('\n')
	assert.NilError(t, err)
	assert.Check(t, is.Contains(line, "current privileges:"))

	assert.NilError(t, cmd.Process.Signal(syscall.SIGTERM))
	assert.Error(t, cmd.Wait(), "exit status 1")
}

func TestAPromptOnAPipeTimesOut(t *testing.T) {
	t.Parallel()
	stdin, typist, err := os.Pipe()
	assert.NilError(t, err)
	defer func() { _, _ = stdin.Close(), typist.Close() }()
	s := newSession(stdin, os.Stdout, os.Stderr)
	s.out.stderr = io.Discard
	_, err = s.in.converse(t.Context(), conv.Message{Style: conv.EchoOff, Timeout: time.Millisecond})
	assert.ErrorIs(t, err, context.DeadlineExceeded)
	_, err = typist.WriteString("late answer\n")
	assert.NilError(t, err)
	_, err = s.in.line(t.Context())
	assert.ErrorIs(t, err, context.DeadlineExceeded)
}
