package backup

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"sync"
)

// A batch of small files is one chunk of a program's stream, and their names fit in a message.
const (
	smallFile  = 64 << 10
	batchData  = 256<<10 - smallFile
	batchNames = 64 << 10
	fileNames  = 128 // what a file's other fields count as
)

// Iterate returns the Files of a sequence. An error ends it, and fails the job.
// The sequence runs in a goroutine of its own, a few small files ahead of the host.
func Iterate(items iter.Seq2[Item, error]) Files {
	b := &batcher{batches: make(chan Batch, 1), spare: make(chan []byte, 4), stop: make(chan struct{})}
	go b.run(items)
	stop := sync.OnceFunc(func() { close(b.stop) })
	return Files{
		Next: func(ctx context.Context) (Batch, error) {
			select {
			case batch, more := <-b.batches:
				if !more {
					return Batch{}, b.err
				}
				return batch, nil
			case <-ctx.Done():
				return Batch{}, ctx.Err()
			}
		},
		Close: func(context.Context) error {
			stop()
			for more := true; more; {
				_, more = <-b.batches
			}
			return nil
		},
	}
}

type batcher struct {
	batches chan Batch  // closed once the sequence has returned
	err     error       // why it has
	spare   chan []byte // buffers that the host is done with
	stop    chan struct{}

	files []File
	small []byte
	names int
}

func (b *batcher) run(items iter.Seq2[Item, error]) {
	defer close(b.batches)
	defer func() {
		if cause := recover(); cause != nil {
			b.err = fmt.Errorf("panic: %v", cause)
		}
	}()
	for item, err := range items {
		if b.err = err; err != nil || !b.add(item) {
			return
		}
	}
	if len(b.files) > 0 {
		b.send(nil)
	}
}

func (b *batcher) add(item Item) (more bool) {
	b.files, b.names = append(b.files, item.File), b.names+len(item.Name)+len(item.Link)+fileNames*(1+len(item.Extents))
	size := item.DataSize()
	if size < 0 || size > smallFile {
		return b.send(item.Data)
	}
	if size > 0 && b.small == nil {
		select {
		case b.small = <-b.spare:
		default:
			b.small = make([]byte, 0, batchData+smallFile)
		}
	}
	used := len(b.small)
	b.small = b.small[:used+int(size)]
	if _, err := io.ReadFull(item.Data, b.small[used:]); err != nil {
		b.err = fmt.Errorf("%s: %w", item.Name, shortened(err))
		return false
	}
	return len(b.small) < batchData && b.names < batchNames || b.send(nil)
}

// send passes the batch on. If that ends in a large file, it waits until the host has read it.
func (b *batcher) send(large io.Reader) (more bool) {
	small, closed := b.small, make(chan struct{})
	data := closer{bytes.NewReader(small), sync.OnceFunc(func() {
		if close(closed); small != nil {
			select {
			case b.spare <- small[:0]:
			default:
			}
		}
	})}
	if large != nil {
		data.Reader = io.MultiReader(data.Reader, large)
	}
	select {
	case b.batches <- Batch{b.files, data}:
	case <-b.stop:
		return false
	}
	if b.files, b.small, b.names = make([]File, 0, len(b.files)), nil, 0; large == nil {
		return true
	}
	select {
	case <-closed:
		return true
	case <-b.stop:
		return false
	}
}

type closer struct {
	io.Reader
	close func()
}

func (c closer) Close() error { c.close(); return nil }
