package profile

import "path/filepath"

// File returns the value as an absolute path. A relative one starts from the
// folder of the file that holds it, so it does not depend on where a program
// is run.
func (v Value) File() string {
	if filepath.IsAbs(v.Text) {
		return v.Text
	}
	path := filepath.Join(filepath.Dir(v.Pos.File), v.Text)
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}
