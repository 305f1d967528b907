package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
)

// A Run is a job that has started. It is for one goroutine at a time.
type Run struct {
	Modules
	commands []string  // those that yield files
	filters  []*member // in the order in which they apply
	askable  []*member // the modules of commands

	cancelled func() // tells the modules, once
	stopWatch func() bool
}

// Start gives each module its instance for a job. The commands have the form
// NAME:ARGUMENTS, and the keys of job.Options the form NAME.KEY. report gets the
// modules' messages, from any goroutine. [Run.End] must follow.
func (s *Modules) Start(ctx context.Context, job Job, commands []string, report func(module string, m Message)) (*Run, error) {
	jobs, err := s.divide(job, commands)
	if err != nil {
		return nil, err
	}
	applies := func(m member) bool { return m.info.Always || len(jobs[m.Name].Arguments) > 0 }
	encrypted := slices.ContainsFunc(s.members, func(m member) bool { return m.info.Encrypts && applies(m) })
	r := &Run{}
	for _, m := range s.members {
		own := jobs[m.Name]
		own.Encrypted, own.Report = encrypted, func(_ context.Context, message Message) error { report(m.Name, message); return nil }
		// An instance outlives a cancellation, of which it has to hear.
		if m.Instance, err = ask(context.WithoutCancel(ctx), &m, m.VTable.NewJob, *own); err != nil {
			return nil, errors.Join(err, r.close(ctx))
		}
		r.members = append(r.members, m)
	}
	for i, m := range r.members {
		if (m.Select != nil || m.Encode != nil) && applies(m) {
			r.filters = append(r.filters, &r.members[i])
		}
	}
	// What is encrypted can no longer be compressed.
	slices.SortStableFunc(r.filters, func(a, b *member) int {
		return map[bool]int{true: 1}[a.info.Encrypts] - map[bool]int{true: 1}[b.info.Encrypts]
	})
	for _, command := range commands {
		if m, _, _ := r.named(command); m.Backup != nil || !slices.Contains(r.filters, m) {
			r.commands, r.askable = append(r.commands, command), append(r.askable, m)
		}
	}
	r.cancelled = sync.OnceFunc(func() { _ = r.tellAll(context.WithoutCancel(ctx), Event{Type: Cancel}) })
	err = r.tellAll(context.WithoutCancel(ctx), Event{Type: JobStart})
	if r.stopWatch = context.AfterFunc(ctx, r.cancelled); err != nil {
		return nil, r.End(ctx, err)
	}
	return r, nil
}

func (r *Run) tellAll(ctx context.Context, e Event) (err error) {
	for i := range r.members {
		err = errors.Join(err, r.members[i].tell(ctx, e))
	}
	return err
}

func (r *Run) close(ctx context.Context) (err error) {
	for _, m := range slices.Backward(r.members) {
		err = errors.Join(err, m.finish(ctx, m.Close))
	}
	return err
}

// Commands returns those of the job's commands that do not name an option module.
func (r *Run) Commands() []string { return r.commands }

// EndFileSet says that all files have been saved or restored.
func (r *Run) EndFileSet(ctx context.Context) error { return r.tellAll(ctx, Event{Type: EndFileSet}) }

// End ends a job with its outcome, and returns that with any further failure.
func (r *Run) End(ctx context.Context, outcome error) error {
	if !r.stopWatch() {
		r.cancelled() // which waits for the other call
	}
	return errors.Join(outcome, r.tellAll(context.WithoutCancel(ctx), Event{Type: JobEnd, Failed: outcome != nil}), r.close(ctx))
}

// Unchanged reports whether a module of the job's commands still has a file that it did not save.
func (r *Run) Unchanged(ctx context.Context, name string) (bool, error) {
	for _, m := range r.askable {
		if m.Unchanged != nil {
			if same, err := ask(ctx, m, m.Unchanged, name); err != nil || same {
				return err == nil, err
			}
		}
	}
	return false, nil
}

// GiveObject hands an [Object] back to the module of the command that saved it.
func (r *Run) GiveObject(ctx context.Context, command, name string, data []byte) error {
	m, _, err := r.named(command)
	if err != nil {
		return err
	}
	return m.tell(ctx, Event{Type: RestoreObject, Name: name, Object: data})
}

// Restores reports whether a command's module has a say in restoring its files.
func (r *Run) Restores(command string) (bool, error) {
	m, _, err := r.named(command)
	return err == nil && m.Create != nil, err
}

// Restore asks the module of a command what to do with a file that it saved.
// For [Extract], write gives the module the data, and nothing is committed if it fails.
func (r *Run) Restore(ctx context.Context, command string, f File, path string, write func(io.Writer) error) (Action, error) {
	m, arguments, err := r.named(command)
	if err != nil || m.Create == nil {
		return LeaveToHost, err
	}
	t, err := ask(ctx, m, m.Create, Restore{File: f, Arguments: arguments, Path: path})
	switch {
	case err != nil:
		return "", err
	case t.Action == Extract && t.Data != nil:
		if err = cmp.Or(write(guardedWriter{m, t.Data}), ctx.Err()); err == nil && t.Commit != nil {
			err = m.guard(func() error { return t.Commit(ctx) })
		}
	case t.Action != Created && t.Action != Skipped && t.Action != LeaveToHost:
		err = m.guard(func() error { return fmt.Errorf("%q is not an action, or lacks its writer", t.Action) })
	}
	return t.Action, errors.Join(err, m.finish(ctx, t.Close))
}

type guardedWriter struct {
	module *member
	to     io.Writer
}

func (w guardedWriter) Write(p []byte) (n int, err error) {
	defer w.module.Guard(&err)
	return w.to.Write(p)
}
