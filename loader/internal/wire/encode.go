package wire

import (
	"encoding"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/k5plug/k5plug/krb"
)

// An encoder appends Go values to a message. It keeps its first error.
type encoder struct {
	b       []byte
	err     error
	errors  Errors
	secrets []krb.Secret
	exports []*export
}

func (e *encoder) raw(text string) { e.b = append(e.b, text...) }

// key starts a member of the object that is open.
func (e *encoder) key(name string) {
	if e.b[len(e.b)-1] != '{' {
		e.raw(",")
	}
	e.b = append(appendString(e.b, name), ':')
}

// number adds a member, unless it is 0.
func (e *encoder) number(name string, n int64) {
	if n != 0 {
		e.key(name)
		e.b = strconv.AppendInt(e.b, n, 10)
	}
}

func (e *encoder) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

func (e *encoder) value(v reflect.Value) {
	if len(e.b) > MaxMessage {
		e.fail(errTooLong) // which also ends a walk round a cycle
		return
	}
	if !v.IsValid() {
		e.raw("null")
		return
	}
	switch s := shapeOf(v.Type()); s.form {
	case boolForm:
		e.b = strconv.AppendBool(e.b, v.Bool())
	case intForm:
		e.b = strconv.AppendInt(e.b, v.Int(), 10)
	case uintForm:
		e.b = strconv.AppendUint(e.b, v.Uint(), 10)
	case floatForm:
		if f := v.Float(); math.IsNaN(f) || math.IsInf(f, 0) {
			e.fail(fmt.Errorf("%v is not a number that JSON has", f))
		}
		e.b = strconv.AppendFloat(e.b, v.Float(), 'g', -1, 64)
	case stringForm:
		if v.Type() == secretType && v.Len() > 0 {
			e.secrets = append(e.secrets, krb.Secret(v.String()))
		}
		e.b = appendString(e.b, v.String())
	case bytesForm:
		e.b = appendString(e.b, string(v.Bytes()))
	case durationForm:
		e.duration(time.Duration(v.Int()))
	case listForm:
		e.list(v)
	case mapForm:
		e.dictionary(v)
	case structForm:
		e.raw("{")
		e.fields(v, s)
		e.raw("}")
	case untypedForm:
		v.Interface().(Untyped).encode(e)
	case unsupported:
		e.fail(fmt.Errorf("a %v cannot be carried to another process", v.Type()))
	default:
		e.nullable(v, s.form)
	}
}

func (e *encoder) nullable(v reflect.Value, f form) {
	switch {
	case v.IsZero() && (f != textForm || v.Kind() == reflect.Struct):
		e.raw("null")
	case f == textForm:
		text, err := v.Interface().(encoding.TextMarshaler).MarshalText()
		e.fail(err)
		e.b = appendString(e.b, string(text))
	case f == pointerForm:
		e.pointee(v.Elem())
	case f == errorForm:
		e.failure(v.Interface().(error))
	default:
		// A copy, since v may be a field that its owner goes on to change.
		x := newExport(reflect.ValueOf(v.Interface()).Convert(v.Type()), e.errors)
		e.exports = append(e.exports, x)
		e.b = strconv.AppendInt(e.b, x.ref, 10)
	}
}

// pointee keeps a pointer to a zero time or principal apart from a nil pointer.
func (e *encoder) pointee(v reflect.Value) {
	if v.Kind() == reflect.Struct && shapeOf(v.Type()).form == textForm && v.IsZero() {
		e.raw(`""`)
	} else {
		e.value(v)
	}
}

func (e *encoder) duration(d time.Duration) {
	size := uint64(d)
	if d < 0 {
		e.raw("-")
		size = -size
	}
	e.b = strconv.AppendUint(e.b, size/1e9, 10)
	if size%1e9 != 0 {
		e.raw(strings.TrimRight(fmt.Sprintf(".%09d", size%1e9), "0"))
	}
}

func (e *encoder) list(v reflect.Value) {
	e.raw("[")
	for i := range v.Len() {
		if i > 0 {
			e.raw(",")
		}
		e.value(v.Index(i))
	}
	e.raw("]")
}

func (e *encoder) dictionary(v reflect.Value) {
	byName := map[string]reflect.Value{}
	for key, value := range v.Seq2() {
		byName[key.String()] = value
	}
	e.raw("{")
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		e.key(name)
		e.value(byName[name])
	}
	e.raw("}")
}

func (e *encoder) fields(v reflect.Value, s *shape) {
	for _, f := range s.fields {
		e.key(f.name)
		e.value(v.Field(f.index))
	}
}
