package pluginmgr

import "fmt"

// A Module is a loaded module. An interface's wrappers keep it out of their
// consumers' sight.
type Module[VT any] struct {
	Interface Interface[VT]
	Name      string
	Kind      string // [Builtin], or the loader's word for the file
	VTable    VT
}

// Guard turns a method's error or panic into a [CallError]. A wrapper defers
// it before it calls the vtable:
//
//	func (g Greeter) Greet(ctx context.Context, r Request) (_ Reply, err error) {
//		defer g.module.Guard(&err)
//		return g.module.VTable.Greet(ctx, r)
//	}
func (m *Module[VT]) Guard(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v", cause)
	}
	if *err != nil {
		*err = &CallError{Interface: m.Interface.Name, Module: m.Name, Err: *err}
	}
}
