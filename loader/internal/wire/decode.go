package wire

import (
	"bytes"
	"context"
	"encoding"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"time"
)

// A decoder fills zero Go values from valid JSON. Its errors quote no value,
// since one may be a password.
type decoder struct {
	conn   *Conn
	errors Errors
	ctx    context.Context // of the call or request that the message belongs to
	leased bool            // the message is a result, whose references are to be released
	lease  *lease          // made for the first of them
}

func (d *decoder) value(raw []byte, v reflect.Value, name string) error {
	if isNull(raw) {
		return nil
	}
	want, ok := "", false
	switch s := shapeOf(v.Type()); s.form {
	case boolForm:
		want, ok = "true or false", raw[0] == 't' || raw[0] == 'f'
		v.SetBool(raw[0] == 't')
	case intForm, uintForm, floatForm, durationForm:
		want, ok = "a number that fits a "+v.Kind().String(), number(string(raw), v, s.form)
	case stringForm, bytesForm, textForm:
		want, ok = "a valid string", raw[0] == '"' && text(unquote(raw), v, s.form)
	case pointerForm:
		v.Set(reflect.New(v.Type().Elem()))
		return d.value(raw, v.Elem(), name)
	case listForm:
		if want = "an array"; raw[0] == '[' {
			return d.list(raw, v, name)
		}
	case mapForm:
		if want = "an object"; raw[0] == '{' {
			return d.dictionary(raw, v)
		}
	case structForm:
		if want = "an object"; raw[0] == '{' {
			return d.fields(raw, v, s)
		}
	case errorForm:
		failure, err := d.failure(raw)
		if err == nil {
			v.Set(reflect.ValueOf(failure))
		}
		return err
	case funcForm, streamForm:
		ref, err := strconv.ParseInt(string(raw), 10, 64)
		if want, ok = "a reference, which is a number above 0", err == nil && ref > 0; ok {
			v.Set(d.proxy(ref, v.Type(), name))
		}
	case untypedForm:
		v.Set(reflect.ValueOf(Untyped{raw: raw, from: d}))
		return nil
	case unsupported:
		want = "absent"
	}
	if !ok {
		return fmt.Errorf("%q must be %s", name, want)
	}
	return nil
}

func number(digits string, v reflect.Value, f form) bool {
	switch f {
	case intForm:
		n, err := strconv.ParseInt(digits, 10, v.Type().Bits())
		v.SetInt(n)
		return err == nil
	case uintForm:
		n, err := strconv.ParseUint(digits, 10, v.Type().Bits())
		v.SetUint(n)
		return err == nil
	case floatForm:
		n, err := strconv.ParseFloat(digits, v.Type().Bits())
		v.SetFloat(n)
		return err == nil
	}
	if exact, err := time.ParseDuration(digits + "s"); err == nil {
		v.SetInt(int64(exact))
		return true
	}
	seconds, err := strconv.ParseFloat(digits, 64)
	v.SetInt(int64(seconds * 1e9))
	return err == nil && math.Abs(seconds) < math.MaxInt64/1e9
}

func text(content []byte, v reflect.Value, f form) bool {
	switch {
	case len(content) == 0:
	case f == stringForm:
		v.SetString(string(content))
	case f == bytesForm:
		v.SetBytes(bytes.Clone(content))
	default:
		return v.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText(content) == nil
	}
	return true
}

func (d *decoder) list(raw []byte, v reflect.Value, name string) error {
	for element := range elements(raw) {
		v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
		if err := d.value(element, v.Index(v.Len()-1), name); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) dictionary(raw []byte, v reflect.Value) error {
	for key, member := range members(raw) {
		value := reflect.New(v.Type().Elem()).Elem()
		if err := d.value(member, value, "entry"); err != nil {
			return err
		}
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		v.SetMapIndex(reflect.ValueOf(string(key)).Convert(v.Type().Key()), value)
	}
	return nil
}

// fields passes over members that it does not know: a later version may add some.
func (d *decoder) fields(raw []byte, v reflect.Value, s *shape) error {
	for key, member := range members(raw) {
		for _, f := range s.fields {
			if f.name != string(key) {
				continue
			}
			if err := d.value(member, v.Field(f.index), f.name); err != nil {
				return err
			}
		}
	}
	return nil
}
