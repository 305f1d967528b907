package local_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/interfaces/kdb"
)

const childDatabase = "K5PLUG_TEST_DATABASE"

// inChild returns a command that runs this test again, with a database to work on.
func inChild(t *testing.T, path string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childDatabase+"="+path)
	return cmd
}

func (f fixture) randomize() error {
	_, err := f.RandomizeKeys(f.t.Context(), kdb.RandomizeRequest{Principal: name("shared")})
	return err
}

func TestProcessesAndGoroutinesRaceFromNothing(t *testing.T) {
	const processes, goroutines, changes = 6, 3, 4
	var group errgroup.Group
	if path := os.Getenv(childDatabase); path != "" {
		db := open(t, "", kdb.OpenRequest{Realm: realm, Location: path})
		db.add(fmt.Sprint("p", os.Getpid()), kdb.Fields{})
		if err := db.tryAdd("shared", kdb.Fields{}); err != nil {
			assert.ErrorIs(t, err, kdb.ErrExists)
		}
		group.SetLimit(goroutines)
		for range goroutines * changes {
			group.Go(db.randomize)
		}
		assert.NilError(t, group.Wait())
		return
	}
	path := tempPath(t)
	for range processes {
		group.Go(func() error {
			if out, err := inChild(t, path).CombinedOutput(); err != nil {
				return fmt.Errorf("%w: %s", err, out)
			}
			return nil
		})
	}
	assert.NilError(t, group.Wait())
	db := open(t, "", kdb.OpenRequest{Location: path})
	assert.Equal(t, db.get("shared").KeyVersion, 1+processes*goroutines*changes)
	names := strings.Fields(db.list("p*"))
	assert.Equal(t, len(names), processes)
	for _, who := range names {
		assert.Equal(t, len(db.keys(who)), 2)
	}
}
