package main

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/k5plug/k5plug/conv"
	"github.com/k5plug/k5plug/internal/admin"
	"github.com/k5plug/k5plug/internal/terminal"
	"github.com/k5plug/k5plug/krb"
)

func checkCommand() *command {
	return &command{
		name:    "check",
		summary: "Try passwords from stdin against the pwqual modules",
		about: `Reads passwords, one a line, and prints a line for each: "ok", or "rejected", the module and its message, ` +
			"with tabs between. It changes nothing and never prints a password. Without -policy it acts as if the " +
			"principal had a policy that sets no limits, and needs no database.",
		options: []option{
			{name: "-principal", value: "PRINCIPAL", help: "Judge the passwords as this principal's"},
			{name: "-policy", value: "NAME", help: "Apply this policy from the database", complete: completePolicies},
		},
		reports: true,
		run:     runCheck,
	}
}

func runCheck(ctx context.Context, s *session, c *call) error {
	a, err := s.admin()
	if err != nil {
		return err
	}
	if c.has("-policy") {
		if _, err := s.realm(ctx); err != nil {
			return err
		}
	}
	judge, err := a.NewJudge(ctx, c.value("-principal"), c.value("-policy"))
	if err != nil {
		return err
	}
	var outcome error
	for {
		password, err := s.in.candidate(ctx)
		if errors.Is(err, io.EOF) {
			return outcome
		} else if err != nil {
			return while(err, "reading passwords")
		}
		objection := judge.Check(ctx, password)
		if objection != nil {
			outcome = errReported
		}
		if err := printVerdict(s.out, objection, c.json); err != nil {
			return err
		}
	}
}

// candidate returns the next password to check, or io.EOF. One that is too
// long to read comes back as filler that is still too long, to be refused.
func (in *input) candidate(ctx context.Context) (krb.Secret, error) {
	var line []byte
	var err error
	if in.tty != nil {
		line, err = in.converse(ctx, conv.Message{Style: conv.EchoOff, Text: "Password to check (Ctrl-D to end): "})
	} else {
		line, err = in.line(ctx)
	}
	if errors.Is(err, errLineTooLong) || errors.Is(err, terminal.ErrTooLong) {
		return krb.Secret(strings.Repeat("?", krb.MaxPassword+1)), nil
	}
	return krb.Secret(line), err
}

func printVerdict(out *output, o *admin.Objection, asJSON bool) error {
	type verdict struct {
		Result  string `json:"result"`
		Module  string `json:"module,omitempty"`
		Reason  string `json:"reason,omitempty"`
		Message string `json:"message,omitempty"`
	}
	switch {
	case asJSON && o == nil:
		return out.json(verdict{Result: "ok"})
	case asJSON:
		return out.json(verdict{"rejected", o.Module, string(o.Reason), o.Message})
	case o == nil:
		out.linef("ok")
	default:
		out.linef("rejected\t%s\t%s", o.Module, o.Message)
	}
	return nil
}
