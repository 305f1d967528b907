package conformance

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"

	"github.com/k5plug/k5plug/conv"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

// A Trial is a module that has been loaded and opened for one check.
type Trial[H any] struct {
	Handle H
	Dir    string // the scratch folder that Open was given

	path   string
	close  func() error
	reopen func(context.Context) (*Trial[H], error)
}

// Reopen closes the module, and loads it afresh on the same scratch folder.
func (t *Trial[H]) Reopen(ctx context.Context) error {
	if err := t.close(); err != nil {
		return fmt.Errorf("closing: %w", err)
	}
	again, err := t.reopen(ctx)
	if err != nil {
		return fmt.Errorf("opening again: %w", err)
	}
	*t = *again
	return nil
}

// Crashed reports whether err is not the module's answer at all, but its
// panic, or the end of its process.
func (t *Trial[H]) Crashed(err error) bool {
	// Neither has a type that survives the pipe and the wrappers.
	return err != nil && (strings.Contains(err.Error(), ": panic: ") || t.path != "" && strings.Contains(err.Error(), ": "+t.path+": "))
}

// A rig holds the managers and files of one check.
type rig[VT, H any] struct {
	suite   Suite[VT, H]
	subject Subject
	profile *profile.Profile
	scratch string
	said    transcript

	mu       sync.Mutex
	managers []*pluginmgr.Manager
	closed   bool
}

func newRig[VT, H any](suite Suite[VT, H], subject Subject) (r *rig[VT, H], err error) {
	r = &rig[VT, H]{suite: suite, subject: subject}
	if r.profile, err = subject.profile(suite.Name()); err != nil {
		return nil, err
	}
	r.scratch, err = os.MkdirTemp("", "k5plug-conformance-")
	return r, err
}

func (r *rig[VT, H]) newManager(p *profile.Profile) (*pluginmgr.Manager, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil, pluginmgr.ErrClosed
	}
	m := pluginmgr.New(p,
		pluginmgr.WithLoader(redirect{r.suite.Name(), r.subject, &r.said}),
		pluginmgr.WithLogger(slog.New(slog.NewTextHandler(&r.said, &slog.HandlerOptions{Level: slog.LevelDebug}))),
		pluginmgr.WithConversation(r.converse))
	r.managers = append(r.managers, m)
	return m, nil
}

func (r *rig[VT, H]) converse(ctx context.Context, m conv.Message) ([]byte, error) {
	r.said.add("a message to the user", m.Text)
	switch {
	case r.suite.Answer != nil:
		return r.suite.Answer(ctx, m)
	case m.Style == conv.Info || m.Style == conv.Error:
		return nil, nil
	}
	return nil, conv.ErrNoUser
}

// load constructs the module, and no other, in a new manager.
func (r *rig[VT, H]) load(ctx context.Context, iface pluginmgr.Interface[VT]) (*pluginmgr.Manager, *pluginmgr.Module[VT], error) {
	m, err := r.newManager(r.profile)
	if err == nil && r.subject.Register != nil {
		err = r.subject.Register(m)
	}
	if err != nil {
		return nil, nil, err
	}
	module, err := iface.Load(ctx, m, r.subject.Name)
	return m, module, r.subject.explain(err)
}

func (r *rig[VT, H]) open(ctx context.Context) (*Trial[H], error) {
	dir, err := os.MkdirTemp(r.scratch, "")
	if err != nil {
		return nil, err
	}
	return r.openIn(ctx, dir)
}

func (r *rig[VT, H]) openIn(ctx context.Context, dir string) (*Trial[H], error) {
	m, module, err := r.load(ctx, r.suite.Interface)
	if err != nil {
		return nil, err
	}
	from, err := r.isolate(module)
	if err != nil {
		return nil, err
	}
	handle, err := r.suite.Open(ctx, from, dir)
	if err != nil {
		return nil, err
	}
	reopen := func(ctx context.Context) (*Trial[H], error) { return r.openIn(ctx, dir) }
	return &Trial[H]{Handle: handle, Dir: dir, path: r.subject.Path, close: m.Close, reopen: reopen}, nil
}

// isolate returns a source that has the module alone, so that no other answers
// in its place. There it is built in, and so its messages are passed on as they are.
func (r *rig[VT, H]) isolate(module *pluginmgr.Module[VT]) (pluginmgr.Source, error) {
	p, err := profile.Parse(profileName, strings.NewReader(block(r.suite.Name(), "enable_only = "+module.Name)))
	if err != nil {
		return nil, err
	}
	m, err := r.newManager(p)
	if err != nil {
		return nil, err
	}
	return m, r.suite.Interface.Register(m, module.Name, func(_ pluginmgr.Host, _ pluginmgr.Version, vt *VT) error {
		if *vt = module.VTable; r.suite.Watch != nil {
			r.suite.Watch(vt, r.said.addError)
		}
		return nil
	})
}

func (r *rig[VT, H]) closeManagers() (err error) {
	r.mu.Lock()
	managers := r.managers
	r.closed = true
	r.mu.Unlock()
	for _, m := range managers {
		err = errors.Join(err, m.Close())
	}
	return err
}

func (r *rig[VT, H]) removeScratch() error { return os.RemoveAll(r.scratch) }
