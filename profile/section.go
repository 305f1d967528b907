package profile

import (
	"slices"
	"time"
)

// Section is a top-level section or a block within one, merged from every place
// that names it. The zero Section, like one that is absent, is empty.
type Section struct {
	node *node
	path []string
}

// Exists reports whether the profile has the section, even an empty one.
func (s Section) Exists() bool { return s.node != nil }

// Pos returns the place that first opens the section.
func (s Section) Pos() Pos {
	if s.node == nil {
		return Pos{}
	}
	return s.node.pos
}

// Path returns the names that lead to the section, whether or not it exists.
func (s Section) Path() []string { return slices.Clone(s.path) }

// Section returns the block at path below s.
func (s Section) Section(path ...string) Section {
	n := s.node
	for _, name := range path {
		if n != nil {
			n = n.blocks[name]
		}
	}
	return Section{node: n, path: slices.Concat(s.path, path)}
}

// Keys returns the keys that have values, in order of first appearance.
func (s Section) Keys() []string {
	if s.node == nil {
		return nil
	}
	return slices.Clone(s.node.keys)
}

// Sections returns the names of the blocks in s, in order of first appearance.
func (s Section) Sections() []string {
	if s.node == nil {
		return nil
	}
	return slices.Clone(s.node.names)
}

// Values returns all values of key, in the order in which they were read.
func (s Section) Values(key string) []Value {
	var values []Value
	for _, e := range s.entries(key) {
		values = append(values, s.value(key, e))
	}
	return values
}

// Value returns the first value of key: the one that counts for a single setting.
func (s Section) Value(key string) (Value, bool) {
	entries := s.entries(key)
	if len(entries) == 0 {
		return Value{}, false
	}
	return s.value(key, entries[0]), true
}

// String returns the first value of key, or def if there is none.
func (s Section) String(key, def string) string {
	if entries := s.entries(key); len(entries) > 0 {
		return entries[0].text
	}
	return def
}

// Bool converts the first value of key with [Value.Bool], or returns def if there is none.
func (s Section) Bool(key string, def bool) (bool, error) {
	return convert(s, key, def, Value.Bool)
}

// Int converts the first value of key with [Value.Int], or returns def if there is none.
func (s Section) Int(key string, def int) (int, error) {
	return convert(s, key, def, Value.Int)
}

// Duration converts the first value of key with [Value.Duration], or returns def if there is none.
func (s Section) Duration(key string, def time.Duration) (time.Duration, error) {
	return convert(s, key, def, Value.Duration)
}

func convert[T any](s Section, key string, def T, parse func(Value) (T, error)) (T, error) {
	if v, ok := s.Value(key); ok {
		return parse(v)
	}
	return def, nil
}

func (s Section) entries(key string) []entry {
	if s.node == nil || s.node.relations[key] == nil {
		return nil
	}
	return s.node.relations[key].entries
}

func (s Section) value(key string, e entry) Value {
	return Value{Path: slices.Concat(s.path, []string{key}), Text: e.text, Pos: e.pos}
}
