package wire

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"reflect"
	"slices"

	"github.com/k5plug/k5plug/conv"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

// Errors names the errors that keep their identity, in the order in which an
// error is matched against them.
type Errors []namedError

type namedError struct {
	name  string
	value error // a sentinel, or a nil pointer to a struct
}

// ErrorsOf returns an interface's own errors and those common to all.
func ErrorsOf(own map[string]error) Errors {
	var all Errors
	for _, name := range slices.Sorted(maps.Keys(own)) {
		all = append(all, namedError{name, own[name]})
	}
	return append(all, Errors{
		{"load", (*pluginmgr.LoadError)(nil)},
		{"profile", (*profile.Error)(nil)},
		{"idle", pluginmgr.ErrIdle},
		{"version", pluginmgr.ErrVersion},
		{"no_module", pluginmgr.ErrNoModule},
		{"cycle", pluginmgr.ErrCycle},
		{"no_user", conv.ErrNoUser},
		{"canceled", context.Canceled},
		{"deadline_exceeded", context.DeadlineExceeded},
		{"eof", io.EOF},
		{"unexpected_eof", io.ErrUnexpectedEOF},
		{"file_not_found", fs.ErrNotExist},
		{"file_exists", fs.ErrExist},
		{"file_permission", fs.ErrPermission},
		{"not_supported", errors.ErrUnsupported},
	}...)
}

// structType returns the type of an error struct, or nil for a sentinel.
func (n namedError) structType() reflect.Type {
	if v := reflect.ValueOf(n.value); v.Kind() == reflect.Pointer && v.IsNil() {
		return v.Type().Elem()
	}
	return nil
}

// match returns whether err is an n, and if n is a struct, that struct.
func (n namedError) match(err error) (reflect.Value, bool) {
	t := n.structType()
	if t == nil {
		return reflect.Value{}, errors.Is(err, n.value)
	}
	target := reflect.New(reflect.PointerTo(t))
	if !errors.As(err, target.Interface()) || target.Elem().IsNil() {
		return reflect.Value{}, false
	}
	return target.Elem().Elem(), true
}

func hasMessage(t reflect.Type) bool {
	_, ok := t.FieldByName("Message")
	return ok
}

// failure writes an error as its type, its text and its struct's fields. A
// field named Message stands in for the text.
func (e *encoder) failure(err error) {
	e.raw("{")
	defer e.raw("}")
	for _, known := range e.errors {
		fields, ok := known.match(err)
		if !ok {
			continue
		}
		e.key("type")
		e.b = appendString(e.b, known.name)
		if fields.IsValid() {
			if e.fields(fields, shapeOf(fields.Type())); hasMessage(fields.Type()) {
				return
			}
		}
		break
	}
	e.key("message")
	e.b = appendString(e.b, err.Error())
}

// failure returns the error that raw describes, which is never nil.
func (d *decoder) failure(raw []byte) (failure, err error) {
	var head struct{ Type, Message string }
	if raw[0] == '"' {
		head.Message = string(unquote(raw))
	} else if err := d.value(raw, reflect.ValueOf(&head).Elem(), "error"); err != nil {
		return nil, err
	}
	i := slices.IndexFunc(d.errors, func(n namedError) bool { return n.name == head.Type })
	if i < 0 {
		if head.Type != "" {
			head.Message += " (an error of the unknown type " + string(appendString(nil, head.Type)) + ")"
		}
		return errors.New(cmp.Or(head.Message, "an error without a message")), nil
	}
	cause := d.errors[i].value
	if t := d.errors[i].structType(); t != nil {
		v := reflect.New(t)
		if err := d.value(raw, v.Elem(), "error"); err != nil {
			return nil, err
		}
		if cause = v.Interface().(error); hasMessage(t) {
			return cause, nil
		}
		if inner := v.Elem().FieldByName("Err"); inner.IsValid() && inner.Type() == errorType && inner.IsNil() {
			inner.Set(reflect.ValueOf(errors.New(head.Message)))
			return cause, nil
		}
	}
	if head.Message == "" || head.Message == cause.Error() {
		return cause, nil
	}
	return &remoteError{head.Message, cause}, nil
}

// A remoteError is a known error in the other side's words.
type remoteError struct {
	text  string
	cause error
}

func (e *remoteError) Error() string { return e.text }
func (e *remoteError) Unwrap() error { return e.cause }
