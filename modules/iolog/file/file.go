// Package file is the iolog module that records each session in a file of
// asciicast version 2, which asciinema plays.
package file

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/k5plug/k5plug/interfaces/iolog"
	"github.com/k5plug/k5plug/pluginmgr"
)

type module struct {
	dir string

	mu    sync.Mutex
	casts map[string]*cast
}

type cast struct {
	file    *os.File
	partial map[iolog.Stream][]byte // the start of a character whose rest is to come
}

// InitVT is the module's constructor.
func InitVT(host pluginmgr.Host, want pluginmgr.Version, vt *iolog.VTable) error {
	if err := want.Require(1); err != nil {
		return err
	}
	setting, ok := host.Settings("dir").Value("dir")
	if !ok && host.Requested() {
		return errors.New("the setting dir is missing: name the folder for recordings")
	} else if !ok {
		return fmt.Errorf("%w: no dir", pluginmgr.ErrIdle)
	}
	m := &module{dir: setting.File(), casts: map[string]*cast{}}
	host.Explain(setting.Pos, "records into "+m.dir)
	vt.Open, vt.Log, vt.Close = m.open, m.log, m.close
	return nil
}

func (m *module) open(_ context.Context, s iolog.Session) error {
	if err := os.MkdirAll(m.dir, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(m.dir, s.Start.UTC().Format("20060102T150405Z")+"-*.cast")
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.casts[s.ID] = &cast{file, map[iolog.Stream][]byte{}}
	return json.NewEncoder(file).Encode(struct {
		Version   int    `json:"version"`
		Width     int    `json:"width"`
		Height    int    `json:"height"`
		Timestamp int64  `json:"timestamp"`
		Command   string `json:"command"`
		Title     string `json:"title"`
	}{2, cmp.Or(s.Cols, 80), cmp.Or(s.Lines, 24), s.Start.Unix(), strings.Join(s.Argv, " "), s.User + "@" + s.Host})
}

func (m *module) log(_ context.Context, chunk iolog.Chunk) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.casts[chunk.Session]
	if c == nil {
		return errors.New("the session is not open")
	}
	data := append(c.partial[chunk.Stream], chunk.Data...)
	whole := len(data)
	for i := max(0, whole-utf8.UTFMax+1); i < whole; i++ {
		if utf8.RuneStart(data[i]) && !utf8.FullRune(data[i:]) {
			whole = i
		}
	}
	c.partial[chunk.Stream], data = data[whole:], data[:whole]
	var events strings.Builder
	add := func(kind, text string) {
		quoted, _ := json.Marshal(text) // a string always encodes
		fmt.Fprintf(&events, "[%.6f, %q, %s]\n", chunk.Elapsed.Seconds(), kind, quoted)
	}
	if chunk.Stream == iolog.TTYIn || chunk.Stream == iolog.Stdin {
		add("i", string(data))
	}
	// A player shows output alone, so input is echoed, as a terminal would.
	add("o", strings.ReplaceAll(string(data), "\n", "\r\n"))
	_, err := c.file.WriteString(events.String())
	return err
}

func (m *module) close(_ context.Context, e iolog.Ending) error {
	m.mu.Lock()
	c := m.casts[e.Session]
	delete(m.casts, e.Session)
	m.mu.Unlock()
	if c == nil {
		return nil
	}
	return errors.Join(c.file.Sync(), c.file.Close())
}
