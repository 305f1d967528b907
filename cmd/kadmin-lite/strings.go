package main

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/interfaces/policy"
)

func getStringsCommand() *command {
	return &command{
		name: "get_strings", aliases: []string{"getstrs"},
		action:   policy.GetStrings,
		summary:  "Show string attributes on a principal",
		operands: []operand{principalOperand()},
		reports:  true,
		run:      getStrings,
	}
}

func getStrings(ctx context.Context, s *session, c *call) error {
	r, p, err := s.principal(ctx, c.operands[0])
	if err != nil {
		return err
	}
	attributes, err := r.GetStrings(ctx, p)
	if err != nil {
		return while(err, `getting attributes for principal "%s"`, p)
	}
	if c.json {
		byKey := map[string]string{}
		for _, a := range attributes {
			byKey[a.Key] = a.Value
		}
		return s.out.json(byKey)
	}
	if len(attributes) == 0 {
		s.out.linef("(No string attributes.)")
	}
	for _, a := range attributes {
		s.out.linef("%s: %s", a.Key, a.Value)
	}
	return nil
}

func setStringCommand() *command {
	return &command{
		name: "set_string", aliases: []string{"setstr"},
		action:   policy.SetString,
		summary:  "Set a string attribute on a principal",
		operands: []operand{principalOperand(), {name: "key"}, {name: "value"}},
		run:      setString,
	}
}

func setString(ctx context.Context, s *session, c *call) error {
	r, p, err := s.principal(ctx, c.operands[0])
	if err != nil {
		return err
	}
	if err := r.SetString(ctx, kdb.SetStringRequest{Principal: p, Key: c.operands[1], Value: &c.operands[2]}); err != nil {
		return while(err, `setting attribute on principal "%s"`, p)
	}
	s.successf(`Attribute set for principal "%s".`, p)
	return nil
}

func deleteStringCommand() *command {
	return &command{
		name: "del_string", aliases: []string{"delstr"},
		action:   policy.SetString,
		summary:  "Delete a string attribute on a principal",
		operands: []operand{principalOperand(), {name: "key"}},
		run:      deleteString,
	}
}

func deleteString(ctx context.Context, s *session, c *call) error {
	r, p, err := s.principal(ctx, c.operands[0])
	if err != nil {
		return err
	}
	if err := r.SetString(ctx, kdb.SetStringRequest{Principal: p, Key: c.operands[1]}); err != nil {
		return while(err, `deleting attribute from principal "%s"`, p)
	}
	s.successf(`Attribute removed from principal "%s".`, p)
	return nil
}
