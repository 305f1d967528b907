package profile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Value is one value of a key. Its conversions fail with an [*Error].
type Value struct {
	Path []string // the section, any blocks, and the key
	Text string
	Pos  Pos
}

// Bool accepts libkrb5's spellings in any case: y, yes, true, t, 1 and on;
// n, no, false, nil, 0 and off.
func (v Value) Bool() (bool, error) {
	switch strings.ToLower(v.Text) {
	case "y", "yes", "true", "t", "1", "on":
		return true, nil
	case "n", "no", "false", "nil", "0", "off":
		return false, nil
	}
	return false, v.invalid(fmt.Errorf("%q is not a boolean; write true or false", v.Text))
}

// Int accepts a decimal number that fits in 32 bits, as libkrb5 does.
func (v Value) Int() (int, error) {
	n, err := strconv.ParseInt(trimLeft(v.Text), 10, 32)
	if err != nil {
		return 0, v.invalid(fmt.Errorf("%q is not a whole number from %d to %d", v.Text, math.MinInt32, math.MaxInt32))
	}
	return int(n), nil
}

// Duration accepts what [ParseDuration] does.
func (v Value) Duration() (time.Duration, error) {
	d, err := ParseDuration(v.Text)
	if err != nil {
		return 0, v.invalid(err)
	}
	return d, nil
}

// Host returns the text up to its first space or tab, which is where libkrb5
// ends a server's name and port.
func (v Value) Host() string {
	if i := strings.IndexAny(v.Text, " \t"); i >= 0 {
		return v.Text[:i]
	}
	return v.Text
}

// Errorf returns an [*Error] at the value's position. The format may use %w.
func (v Value) Errorf(format string, args ...any) error {
	return errorAt(v.Pos, format, args...)
}

func (v Value) invalid(err error) error {
	if len(v.Path) == 0 {
		return v.Errorf("%w", err)
	}
	key := strconv.Quote(v.Path[len(v.Path)-1])
	return v.Errorf("%s: %w", key[1:len(key)-1], err)
}

func errorAt(pos Pos, format string, args ...any) error {
	return &Error{Pos: pos, Err: fmt.Errorf(format, args...)}
}
