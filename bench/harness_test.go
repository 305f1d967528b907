package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gotest.tools/v3/assert"
)

// build holds the one kadmin-lite that all benchmarks run.
var build struct {
	once sync.Once
	dir  string
	err  error
}

func TestMain(m *testing.M) {
	m.Run()
	if build.dir != "" {
		_ = os.RemoveAll(build.dir)
	}
}

// kadminLite builds the program from this checkout and returns its path.
func kadminLite(b *testing.B) string {
	b.Helper()
	build.once.Do(func() {
		if build.dir, build.err = os.MkdirTemp("", "k5plug-bench"); build.err != nil {
			return
		}
		cmd := exec.Command("go", "build", "-o", build.dir, "./cmd/kadmin-lite")
		cmd.Dir = ".."
		if out, err := cmd.CombinedOutput(); err != nil {
			build.err = fmt.Errorf("building kadmin-lite: %w\n%s", err, out)
		}
	})
	assert.NilError(b, build.err)
	return filepath.Join(build.dir, "kadmin-lite")
}

// A trial is one run of one side. Only the process is timed, from its start to
// its exit; check then proves that it did the work.
type trial struct {
	cmd   *exec.Cmd
	check func(stdout string)
}

func (t trial) run(b *testing.B) time.Duration {
	b.Helper()
	var stdout, stderr strings.Builder
	t.cmd.Stdout, t.cmd.Stderr = &stdout, &stderr
	start := time.Now()
	err := t.cmd.Run()
	elapsed := time.Since(start)
	assert.NilError(b, err, "%s: %s", t.cmd.Path, stderr.String())
	t.check(stdout.String())
	return elapsed
}

// sideBySide runs a trial of each side in every round, and they take turns to
// go first, so that a busy machine slows both. It reports the median times, and
// as x-peer the median of the rounds' ratios: how many times as fast we are.
// x-target is printed beside it, and missing it fails nothing.
func sideBySide(b *testing.B, target float64, ours, theirs func() trial) {
	b.Helper()
	var ourTimes, theirTimes, ratios []float64
	for b.Loop() {
		var our, their time.Duration
		if len(ratios)%2 == 0 {
			our, their = ours().run(b), theirs().run(b)
		} else {
			their, our = theirs().run(b), ours().run(b)
		}
		ourTimes = append(ourTimes, our.Seconds()*1000)
		theirTimes = append(theirTimes, their.Seconds()*1000)
		ratios = append(ratios, their.Seconds()/our.Seconds())
	}
	b.ReportMetric(0, "ns/op") // hidden: it would add up both sides and their set-up
	b.ReportMetric(median(ourTimes), "ms-ours")
	b.ReportMetric(median(theirTimes), "ms-peer")
	b.ReportMetric(median(ratios), "x-peer")
	b.ReportMetric(target, "x-target")
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
