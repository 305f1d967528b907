package profile

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Pos is a place in a profile. Line counts from 1; 0 stands for the whole file.
type Pos struct {
	File string
	Line int
}

// String returns "file:line", or "file" if there is no line. A name that is not
// safe to print is quoted.
func (p Pos) String() string {
	file := p.File
	if !utf8.ValidString(file) || strings.ContainsFunc(file, func(r rune) bool { return !strconv.IsPrint(r) }) {
		file = strconv.Quote(file)
	}
	if p.Line == 0 {
		return file
	}
	return file + ":" + strconv.Itoa(p.Line)
}

func (p Pos) prefix(message string) string {
	if p == (Pos{}) {
		return message
	}
	return p.String() + ": " + message
}

// Error is a fault at a place in a profile.
type Error struct {
	Pos Pos
	Err error
}

// Error returns "file:line: message".
func (e *Error) Error() string { return e.Pos.prefix(e.Err.Error()) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// Warning reports text that is valid but probably not what its author meant.
type Warning struct {
	Pos     Pos
	Message string
}

// String returns "file:line: message".
func (w Warning) String() string { return w.Pos.prefix(w.Message) }
