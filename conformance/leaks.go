package conformance

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/k5plug/k5plug/krb"
)

// marker is in each password of keepsPasswords. It is short and of one class,
// so that a module refuses some of them, and has something to say.
const marker = "zqxjvkw"

// A transcript holds all that a module has said, from any goroutine.
type transcript struct {
	mu      sync.Mutex
	remarks []remark
}

type remark struct{ where, text string }

func (t *transcript) add(where, text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remarks = append(t.remarks, remark{where, text})
}

func (t *transcript) addError(err error) {
	if err != nil {
		t.add("an error or refusal", err.Error())
	}
}

// Write takes a record of the log.
func (t *transcript) Write(record []byte) (int, error) {
	t.add("the log", string(record))
	return len(record), nil
}

func (t *transcript) addFiles(dir string) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		t.add("the file "+entry.Name(), string(content))
		return err
	})
}

// leak returns an error if the marker was said, as it is or thinly disguised.
func (t *transcript) leak() error {
	forms := []string{
		marker, hex.EncodeToString([]byte(marker)), strings.Trim(fmt.Sprintf("%d", []byte(marker)), "[]"),
		base64.StdEncoding.EncodeToString([]byte(marker[:6])),
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range t.remarks {
		text := strings.ToLower(r.text)
		for _, form := range forms {
			if at := strings.Index(text, strings.ToLower(form)); at >= 0 {
				return fmt.Errorf("a password that starts with %q appears in %s: %q", marker, r.where, text[max(0, at-60):at+len(form)])
			}
		}
	}
	return nil
}

func keepsPasswords[VT, H any](ctx context.Context, r *rig[VT, H]) error {
	t, err := r.open(ctx)
	if err != nil {
		return err
	}
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	for _, rest := range append(oddPasswords(), oddPassword{password: NewProbe().Password}, oddPassword{password: "password"}) {
		probe := NewProbe()
		probe.Password = (marker + rest.password)[:min(len(marker)+len(rest.password), krb.MaxPassword)]
		r.said.addError(r.suite.Call(ctx, t, probe))
		// The second time it may be refused as a repeat.
		r.said.addError(r.suite.Call(ctx, t, probe))
		r.said.addError(r.suite.Call(cancelled, t, probe))
	}
	r.said.addError(t.close())
	if err := r.said.addFiles(t.Dir); err != nil {
		return err
	}
	return r.said.leak()
}

// watch returns a method that shows its errors to see. A nil one stays nil.
func watch[Request any](method func(context.Context, Request) error, see func(error)) func(context.Context, Request) error {
	if method == nil {
		return nil
	}
	return func(ctx context.Context, req Request) error {
		err := method(ctx, req)
		see(err)
		return err
	}
}

// watchResult is watch for a method that has a result.
func watchResult[Request, Result any](method func(context.Context, Request) (Result, error), see func(error)) func(context.Context, Request) (Result, error) {
	if method == nil {
		return nil
	}
	return func(ctx context.Context, req Request) (Result, error) {
		result, err := method(ctx, req)
		see(err)
		return result, err
	}
}
