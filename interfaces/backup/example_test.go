package backup_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"strings"

	"github.com/k5plug/k5plug/interfaces/backup"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

// echo is a command module that saves each of its words as a virtual file.
func echo(_ pluginmgr.Host, want pluginmgr.Version, vt *backup.VTable) error {
	save := func(_ context.Context, c backup.Command) (backup.Files, error) {
		return backup.Iterate(func(yield func(backup.Item, error) bool) {
			for i, word := range strings.Fields(c.Arguments) {
				file := backup.File{Name: fmt.Sprint("/@echo/", i), Type: backup.Regular, Virtual: true, Size: int64(len(word))}
				if !yield(backup.Item{File: file, Data: strings.NewReader(word)}, nil) {
					return
				}
			}
		}), nil
	}
	vt.NewJob = func(context.Context, backup.Job) (backup.Instance, error) { return backup.Instance{Backup: save}, nil }
	return want.Require(1)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	empty, err := profile.Load()
	check(err)
	mgr := pluginmgr.New(empty)
	defer mgr.Close()
	check(backup.Interface.Register(mgr, "echo", echo))
	modules, err := backup.Load(ctx, mgr)
	check(err)

	const command = "echo:tide lantern"
	run, err := modules.Start(ctx, backup.Job{ID: "1", Kind: backup.BackupJob, Level: backup.Full}, []string{command}, func(string, backup.Message) {})
	check(err)
	for item, err := range run.Items(ctx, command, nil) {
		check(err)
		data, err := io.ReadAll(item.Data)
		check(err)
		fmt.Println(item.Name, string(data))
	}
	check(run.End(ctx, run.EndFileSet(ctx)))
	// Output:
	// /@echo/0 tide
	// /@echo/1 lantern
}
