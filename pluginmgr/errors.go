package pluginmgr

import (
	"errors"
	"strings"

	"github.com/hashicorp/go-multierror"

	"github.com/k5plug/k5plug/profile"
)

// The conditions that callers can test for with errors.Is.
var (
	ErrClosed   = errors.New("the plugin manager is closed")
	ErrFixed    = errors.New("the interface has been loaded, so its list of modules is fixed")
	ErrNoModule = errors.New("no such module")
	ErrVersion  = errors.New("unsupported interface version")
	ErrCycle    = errors.New("load cycle")
	// ErrIdle, wrapped with a reason, is a constructor's answer when the
	// profile gives it nothing to do. The module is left out, and has not failed.
	ErrIdle = errors.New("not configured")
)

// A LoadError says why a module, or a whole interface, cannot be used.
type LoadError struct {
	Interface string
	Module    string      // "" if no one module is at fault
	Pos       profile.Pos // the line to look at, if there is one
	Err       error
}

func (e *LoadError) Error() string {
	text := label(e.Interface, e.Module) + ": " + e.Err.Error()
	if e.Pos.File == "" {
		return text
	}
	return e.Pos.String() + ": " + text
}

func (e *LoadError) Unwrap() error { return e.Err }

// A CallError is the error or panic of a module's method.
type CallError struct {
	Interface string
	Module    string
	Err       error
}

func (e *CallError) Error() string { return label(e.Interface, e.Module) + ": " + e.Err.Error() }

func (e *CallError) Unwrap() error { return e.Err }

func label(iface, module string) string {
	if module == "" {
		return iface
	}
	return iface + " module " + module
}

// gather returns errs as one *multierror.Error with a line for each, or nil.
func gather(errs []error) error {
	all := multierror.Append(nil, errs...)
	all.ErrorFormat = func(errs []error) string {
		lines := make([]string, len(errs))
		for i, err := range errs {
			lines[i] = err.Error()
		}
		return strings.Join(lines, "\n")
	}
	return all.ErrorOrNil()
}
