package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Select asks the option modules about a file. It returns the names of those
// that transform it, in order, unless one skips it.
func (r *Run) Select(ctx context.Context, f File) (filters []string, skip bool, err error) {
	encrypted := false
	for _, m := range r.filters {
		choice := Transform
		if m.Select != nil {
			choice, err = ask(ctx, m, m.Select, f)
		}
		switch {
		case err != nil || choice == Skip:
			return nil, true, err
		case choice != Pass && (choice != Transform || m.Encode == nil):
			return nil, true, m.guard(func() error { return fmt.Errorf("%q is not a choice that it can make", choice) })
		case choice == Transform && f.HasData():
			filters, encrypted = append(filters, m.Name), encrypted || m.info.Encrypts
		}
	}
	if f.Secret && !encrypted {
		return nil, true, fmt.Errorf("%s is secret, and no module encrypts it", f.Name)
	}
	return filters, false, nil
}

// Encode runs write on a writer that leads through these option modules into to.
func (r *Run) Encode(ctx context.Context, filters []string, name string, to io.Writer, write func(io.Writer) error) error {
	if len(filters) == 0 {
		return write(to)
	}
	last := len(filters) - 1
	m, _, err := r.named(filters[last])
	if err != nil {
		return err
	}
	w, err := ask(ctx, m, m.Encode, Encoding{Name: name, To: to})
	if err != nil {
		return err
	}
	err = r.Encode(ctx, filters[:last], name, guardedWriter{m, w}, write)
	if closeErr := m.guard(func() error { return w.Close() }); err == nil {
		err = closeErr
	}
	return err
}

// Decode runs read on a reader that undoes what these option modules did to from.
func (r *Run) Decode(ctx context.Context, filters []string, name string, from io.Reader, read func(io.Reader) error) (err error) {
	for _, filter := range slices.Backward(filters) {
		m, _, openErr := r.named(filter)
		if openErr != nil {
			return openErr
		} else if m.Decode == nil {
			return fmt.Errorf("the backup module %s cannot undo its work", m.Name)
		}
		decoded, openErr := ask(ctx, m, m.Decode, Decoding{Name: name, From: from})
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, m.guard(func() error { return decoded.Close() })) }()
		from = &section{m, decoded, name, UnknownSize}
	}
	return read(from)
}
