package file

import (
	"errors"
	"io"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/k5plug/k5plug/interfaces/backup"
)

// findExtents returns nil for a file without holes, or whose system cannot tell.
func findExtents(fd int, size int64) (extents []backup.Extent) {
	for at := int64(0); at < size; {
		start, err := unix.Seek(fd, at, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) || start >= size {
			break
		} else if err == nil {
			at, err = unix.Seek(fd, start, unix.SEEK_HOLE)
		}
		if err != nil || start == 0 && at >= size {
			return nil
		}
		if at = min(at, size); len(extents) == backup.MaxExtents-1 {
			at = size
		}
		extents = append(extents, backup.Extent{Offset: start, Size: at - start})
	}
	if extents == nil {
		return []backup.Extent{{}}
	}
	return extents
}

// An extentReader reads a file's data, without its holes.
type extentReader struct {
	fd   int
	left []backup.Extent
}

func newExtentReader(fd int, f *backup.File) *extentReader {
	if len(f.Extents) == 0 {
		return &extentReader{fd, []backup.Extent{{Size: f.Size}}}
	}
	return &extentReader{fd, slices.Clone(f.Extents)}
}

func (r *extentReader) Read(p []byte) (int, error) {
	for len(r.left) > 0 {
		next := &r.left[0]
		if next.Size == 0 {
			r.left = r.left[1:]
			continue
		}
		switch n, err := unix.Pread(r.fd, p[:min(int64(len(p)), next.Size)], next.Offset); {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return 0, err
		case n == 0 && len(p) > 0:
			return 0, io.ErrUnexpectedEOF
		default:
			next.Offset, next.Size = next.Offset+int64(n), next.Size-int64(n)
			return n, nil
		}
	}
	return 0, io.EOF
}
