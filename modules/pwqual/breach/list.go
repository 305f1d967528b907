package breach

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
)

const (
	maxLine = 128  // a hash, a count and line ends, with room to spare
	page    = 1024 // how much is searched line by line
	samples = 64
)

var errOrder = errors.New(`the hashes are not in order: download the list that is "ordered by hash"`)

type hash = [sha1.Size]byte

// A list is a file of sorted HASH:count lines. Places in it count characters,
// which are two bytes wide if it was saved as UTF-16.
type list struct {
	file        *os.File
	start, size int64 // where the text starts, in bytes; its length
	width, low  int64 // of a character; which of its bytes holds ASCII
}

// An entry is one line.
type entry struct {
	hash  hash
	count uint64
	at    int64
}

func openList(path string) (_ *list, err error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	l := &list{file: file, width: 1}
	if err = l.measure(); err == nil {
		err = l.sample()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return l, nil
}

func (l *list) measure() error {
	info, err := l.file.Stat()
	if err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return errors.New("not a regular file")
	}
	var head [3]byte
	_, _ = l.file.ReadAt(head[:], 0) // a file that is too short, or unreadable, fails below
	switch first := string(head[:2]); {
	case string(head[:]) == "\xef\xbb\xbf":
		l.start = 3
	case first == "\xff\xfe":
		l.start, l.width = 2, 2
	case first == "\xfe\xff":
		l.start, l.width, l.low = 2, 2, 1
	case first == "7z" || first == "PK" || first == "\x1f\x8b":
		return errors.New("it is compressed: unpack it first")
	case head[1] == 0 && head[0] != 0:
		l.width = 2
	case head[0] == 0 && head[1] != 0:
		l.width, l.low = 2, 1
	}
	l.size = (info.Size() - l.start) / l.width
	return nil
}

// sample reads pages from all over the file, to refuse a wrong one at once.
func (l *list) sample() error {
	var first, last entry
	seen := false
	step := max(l.size/samples, page)
	for from := int64(0); from < l.size; from += step {
		if l.size-from <= step {
			from = max(from, l.size-page)
		}
		err := l.scan(from, from+page, func(e entry) error {
			if !seen {
				first, seen = e, true
			} else if bytes.Compare(e.hash[:], last.hash[:]) < 0 {
				return errOrder
			}
			last = e
			return nil
		})
		if err != nil {
			return err
		}
	}
	// A long list of real hashes runs from 00 to FF.
	const long = 1 << 20
	switch {
	case !seen:
		return errors.New("it has no hashes")
	case l.size > long && first.hash[0] == 0 && last.hash[0] != 0 && last.hash[0] != 0xff:
		return fmt.Errorf("it ends at the hashes that start with %02X: the download is incomplete", last.hash[0])
	}
	return nil
}

// scan calls each with the lines that start from one place up to another.
func (l *list) scan(from, to int64, each func(entry) error) error {
	begin, end := max(from-1, 0), min(to+maxLine, l.size)
	var room [2 * (page + 2*maxLine)]byte
	text := room[:(end-begin)*l.width]
	if _, err := l.file.ReadAt(text, l.start+begin*l.width); err != nil {
		return fmt.Errorf("it was cut short, or cannot be read: %w", err)
	}
	if l.width == 2 {
		for i := range end - begin {
			text[i] = text[2*i+l.low]
		}
		text = text[:end-begin]
	}
	for at := begin; at < to && len(text) > 0; {
		size := bytes.IndexAny(text, "\r\n")
		if size < 0 {
			size = len(text)
		}
		line := text[:size]
		if size >= maxLine || at >= from && len(bytes.TrimSpace(line)) > 0 {
			e, err := parse(line)
			if err != nil {
				return fmt.Errorf("at byte %d: %w", l.start+at*l.width, err)
			}
			if e.at = at; at >= from {
				if err := each(e); err != nil {
					return err
				}
			}
		}
		at, text = at+int64(size)+1, text[min(size+1, len(text)):]
	}
	return nil
}

func parse(line []byte) (e entry, err error) {
	digits, count, _ := bytes.Cut(bytes.TrimSpace(line), []byte(":"))
	if len(digits) == hex.EncodedLen(len(e.hash)) {
		if _, err = hex.Decode(e.hash[:], digits); err == nil {
			if e.count, err = strconv.ParseUint(string(count), 10, 64); err == nil {
				return e, nil
			}
		}
	}
	if _, err := hex.DecodeString(string(digits)); err == nil && len(digits) == 32 {
		return e, errors.New("the hash has 32 digits, as NTLM's do: download the SHA-1 list")
	}
	return e, errors.New("the line is not a SHA-1 hash, a colon and a count")
}

// count bisects the file. Each line that it meets must be in order with the others.
func (l *list) count(want hash) (count uint64, err error) {
	from, to := int64(0), l.size
	var least, most hash
	for i := range most {
		most[i] = 0xff
	}
	narrow := func(e entry) error {
		switch order := bytes.Compare(e.hash[:], want[:]); {
		case e.at >= to && bytes.Compare(e.hash[:], most[:]) >= 0:
		case e.at >= to || bytes.Compare(e.hash[:], least[:]) < 0 || bytes.Compare(e.hash[:], most[:]) > 0:
			return errOrder
		case order < 0:
			from, least = e.at+1, e.hash
		case order > 0:
			to, most = e.at, e.hash
		default:
			from, to, count = e.at, e.at, e.count
			most = e.hash
		}
		return nil
	}
	for err == nil && to-from > page {
		middle, span := from+(to-from)/2, to-from
		if err = l.scan(middle, middle+maxLine, narrow); err == nil && to-from == span {
			err = fmt.Errorf("at byte %d: only blank lines", l.start+middle*l.width)
		}
	}
	if err == nil && from < to {
		err = l.scan(from, to, narrow)
	}
	if err != nil {
		return 0, fmt.Errorf("%s: %w", l.file.Name(), err)
	}
	return count, nil
}
