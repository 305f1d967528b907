// Package zstd is the option module that compresses each file of a backup.
package zstd

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/klauspost/compress/zstd"

	"github.com/k5plug/k5plug/interfaces/backup"
	"github.com/k5plug/k5plug/pluginmgr"
)

// maxWindow bounds the memory that an archive can ask for.
const maxWindow = 32 << 20

// InitVT is the module's constructor.
func InitVT(host pluginmgr.Host, want pluginmgr.Version, vt *backup.VTable) error {
	setting, always := host.Settings("level").Value("level")
	if _, ok := parseLevel(setting.Text); !ok {
		return setting.Errorf("level must be from 1 to 22")
	} else if always {
		host.Explain(setting.Pos, "compresses every backup")
	}
	vt.Info = func(context.Context) (backup.Info, error) {
		return backup.Info{Version: "1", Example: "zstd:", Description: "zstd:[LEVEL] compresses each file", Suffix: ".zst", Always: always}, nil
	}
	vt.NewJob = func(_ context.Context, job backup.Job) (backup.Instance, error) {
		level, ok := parseLevel(cmp.Or(cmp.Or(job.Arguments...), setting.Text))
		if !ok {
			return backup.Instance{}, fmt.Errorf("%w: write zstd: or zstd:LEVEL, from 1 to 22", backup.ErrUsage)
		}
		in := &instance{level: level}
		return backup.Instance{Encode: in.encode, Decode: in.decode}, nil
	}
	return want.Require(1)
}

func parseLevel(text string) (zstd.EncoderLevel, bool) {
	n, err := strconv.Atoi(cmp.Or(text, "3"))
	return zstd.EncoderLevelFromZstd(n), err == nil && 1 <= n && n <= 22
}

// An instance keeps its coders from file to file, since making one takes
// megabytes. They start no goroutines, and so need no closing.
type instance struct {
	level   zstd.EncoderLevel
	encoder *zstd.Encoder
	decoder *zstd.Decoder
}

func (in *instance) encode(_ context.Context, e backup.Encoding) (_ io.WriteCloser, err error) {
	if in.encoder == nil {
		in.encoder, err = zstd.NewWriter(nil, zstd.WithEncoderLevel(in.level), zstd.WithEncoderConcurrency(1), zstd.WithZeroFrames(true), zstd.WithWindowSize(4<<20))
		if err != nil {
			return nil, err
		}
	}
	in.encoder.Reset(e.To)
	return in.encoder, nil
}

func (in *instance) decode(_ context.Context, d backup.Decoding) (_ io.ReadCloser, err error) {
	if in.decoder == nil {
		if in.decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow)); err != nil {
			return nil, err
		}
	}
	return io.NopCloser(in.decoder), in.decoder.Reset(d.From)
}
