package conformance_test

import (
	"context"
	"io"
	"strings"
	"testing"

	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/interfaces/backup"
	"github.com/k5plug/k5plug/pluginmgr"
)

type nopWriter struct{ io.Writer }

func (nopWriter) Close() error { return nil }

func TestBackupChecksCanFail(t *testing.T) {
	module := func(name string, change func(*backup.Instance)) func(pluginmgr.Host, pluginmgr.Version, *backup.VTable) error {
		return having(backup.VTable{NewJob: func(context.Context, backup.Job) (backup.Instance, error) {
			in := backup.Instance{Backup: func(context.Context, backup.Command) (backup.Files, error) {
				return backup.Iterate(func(yield func(backup.Item, error) bool) {
					item := backup.Item{File: backup.File{Name: name, Type: backup.Regular, Size: backup.UnknownSize}, Data: strings.NewReader("")}
					yield(item, nil)
				}), nil
			}}
			change(&in)
			return in, nil
		}})
	}
	catches(t, conformance.Backup(), []flaw[backup.VTable]{
		{"takes concurrent calls", "absolute, clean path", module("/a/../b", func(*backup.Instance) {})},
		{"ends a job that stops at its first file", "panic: ", module("/a", func(in *backup.Instance) {
			in.Event = func(_ context.Context, e backup.Event) error {
				if e.Type == backup.JobEnd {
					panic("unfinished")
				}
				return nil
			}
		})},
		{"does not vouch for a file that it never had", "made up", module("/a", func(in *backup.Instance) {
			in.Unchanged = func(context.Context, string) (bool, error) { return true, nil }
		})},
		{"restores its own files", "not an action", module("/a", func(in *backup.Instance) {
			in.Create = func(context.Context, backup.Restore) (backup.Target, error) { return backup.Target{}, nil }
		})},
		{"decodes what it encodes", "came back as", module("/a", func(in *backup.Instance) {
			in.Encode = func(context.Context, backup.Encoding) (io.WriteCloser, error) { return nopWriter{io.Discard}, nil }
			in.Decode = func(_ context.Context, d backup.Decoding) (io.ReadCloser, error) { return io.NopCloser(d.From), nil }
		})},
	})
}
