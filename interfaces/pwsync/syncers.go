package pwsync

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/k5plug/k5plug/pluginmgr"
)

// Syncers are the active pwsync modules. They are safe for concurrent use.
type Syncers struct {
	modules []*pluginmgr.Module[VTable]
}

var errNotLoaded = errors.New("pwsync: the modules did not load, so no change is allowed")

// Load returns the active modules. If one that is not optional fails to load
// it returns nil, and a nil *Syncers allows no change.
func Load(ctx context.Context, from pluginmgr.Source) (*Syncers, error) {
	modules, err := Interface.LoadAll(ctx, from)
	if err != nil {
		return nil, err
	}
	return &Syncers{modules}, nil
}

// A Change has passed every module's Before stage. Its caller makes it or
// not, and then says which.
type Change struct {
	modules []*pluginmgr.Module[VTable]
	event   Event
}

// Begin runs the Before stage, and fills in the event's ID and Stage itself.
// If it fails, the change must not be made.
func (s *Syncers) Begin(ctx context.Context, e Event) (*Change, error) {
	if s == nil {
		return nil, errNotLoaded
	}
	e.ID, e.Stage = rand.Text(), Before
	for i, module := range s.modules {
		if err := notify(ctx, module, &e); err != nil {
			told := &Change{s.modules[:i], e}
			return nil, errors.Join(err, told.Abort(ctx))
		}
	}
	return &Change{s.modules, e}, nil
}

// Committed runs the After stage in every module, even if some fail or ctx has
// ended. Its error is for reporting: the change stands.
func (c *Change) Committed(ctx context.Context) error {
	e := c.event
	e.Stage = After
	return c.notifyAll(ctx, &e)
}

// Abort tells every module that the change was not made.
func (c *Change) Abort(ctx context.Context) error {
	e := c.event
	e.Stage, e.Password = Aborted, ""
	return c.notifyAll(ctx, &e)
}

func (c *Change) notifyAll(ctx context.Context, e *Event) error {
	ctx = context.WithoutCancel(ctx)
	var errs []error
	for _, module := range c.modules {
		errs = append(errs, notify(ctx, module, e))
	}
	return errors.Join(errs...)
}

func notify(ctx context.Context, module *pluginmgr.Module[VTable], e *Event) error {
	err := call(ctx, module, e)
	if fault, ok := errors.AsType[*pluginmgr.CallError](err); ok {
		fault.Err = e.Password.HideIn(fault.Err)
	}
	return err
}

func call(ctx context.Context, module *pluginmgr.Module[VTable], e *Event) (err error) {
	defer module.Guard(&err)
	if method := module.VTable.method(e); method != nil {
		return method(ctx, *e)
	}
	return nil
}

func unknownOp(_ context.Context, e Event) error { return fmt.Errorf("unknown operation %q", e.Op) }
