package pwqual

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// Checkers are the active pwqual modules. They are safe for concurrent use.
type Checkers struct {
	modules []*pluginmgr.Module[VTable]
}

var errNotLoaded = errors.New("pwqual: the modules did not load, so no password is accepted")

// Load returns the active modules. If one that is not optional fails to load
// it returns nil, and a nil *Checkers accepts no password.
func Load(ctx context.Context, from pluginmgr.Source) (*Checkers, error) {
	modules, err := Interface.LoadAll(ctx, from)
	if err != nil {
		return nil, err
	}
	return &Checkers{modules}, nil
}

// Names returns the modules' names in call order.
func (c *Checkers) Names() []string {
	var names []string
	for _, module := range c.modules {
		names = append(names, module.Name)
	}
	return names
}

// Check returns nil if every module accepts the password. Otherwise it returns
// the first *[Refusal], or the first fault as a *[pluginmgr.CallError].
//
// The limits of req.Policy come first and hold whichever modules are enabled,
// as in MIT.
func (c *Checkers) Check(ctx context.Context, req Request) error {
	if c == nil {
		return errNotLoaded
	}
	if err := limits(&req); err != nil {
		return err
	}
	for _, module := range c.modules {
		if err := call(ctx, module, &req); err != nil {
			return explain(module, err, req.Password)
		}
	}
	return nil
}

const policyModule = "policy"

func limits(req *Request) error {
	if len(req.Password) > krb.MaxPassword {
		return &Refusal{Reason: Generic, Module: policyModule,
			Message: fmt.Sprintf("Password is longer than the limit of %d bytes", krb.MaxPassword)}
	}
	if reason := req.Policy.judge(req.Password); reason != "" {
		return (&Refusal{Reason: reason}).from(policyModule)
	}
	return nil
}

func call(ctx context.Context, module *pluginmgr.Module[VTable], req *Request) (err error) {
	defer module.Guard(&err)
	return module.VTable.Check(ctx, *req)
}

// explain completes a refusal, and keeps the password out of a fault.
func explain(module *pluginmgr.Module[VTable], err error, password krb.Secret) error {
	if refusal, _ := errors.AsType[*Refusal](err); refusal != nil {
		// A built-in's message is fixed, so a password is in it only by chance.
		if module.Kind != pluginmgr.Builtin && mayRepeat(refusal.Message, password, err) {
			// The whole message goes: if it is fixed after all, a gap in it
			// would spell the password out.
			refusal = &Refusal{Reason: refusal.Reason}
		}
		return refusal.from(module.Name)
	}
	if fault, ok := errors.AsType[*pluginmgr.CallError](err); ok {
		fault.Err = password.HideIn(fault.Err)
	}
	return err
}

// A sourced error comes from a loader that can search the module's code.
type sourced interface {
	error
	HasLiteral(text string) bool
}

// mayRepeat reports whether a module may have copied the password into its
// message. It has not if the password is there within a longer text that the
// module's code holds, as "password" is in "This password is too common".
func mayRepeat(message string, password krb.Secret, err error) bool {
	// A password that needs no escape has one spelling, which is quick to look for.
	escaped := func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\'' || r == '\\' }
	if !strings.Contains(message, string(password)) && !strings.ContainsFunc(string(password), escaped) || password.Hide(message) == message {
		return false
	}
	code, ok := errors.AsType[sourced](err)
	if !ok {
		return true
	}
	pieces := []string{message}
	if !strings.ContainsFunc(string(password), unicode.IsDigit) {
		pieces = strings.FieldsFunc(message, unicode.IsDigit) // numbers are filled in
	}
	// The password by itself proves nothing: the module may have a list of them.
	const leastContext = 8
	return slices.ContainsFunc(pieces, func(piece string) bool {
		rest := password.Hide(piece)
		return rest != piece && (len(strings.ReplaceAll(rest, fmt.Sprint(password), "")) < leastContext || !code.HasLiteral(piece))
	})
}
