package main

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/kdb"
)

// A lister is ListPrincipals or ListPolicies.
type lister func(*kdb.DB, context.Context, kdb.ListRequest) (kdb.ListReply, error)

func (r realm) eachName(ctx context.Context, list lister, pattern string, visit func(name string)) error {
	for req := (kdb.ListRequest{Pattern: pattern}); ; {
		page, err := list(r.db, ctx, req)
		if err != nil {
			return err
		}
		for _, name := range page.Names {
			visit(name)
		}
		if req.Cursor = page.Cursor; req.Cursor == "" {
			return nil
		}
	}
}

const aboutExpressions = "In the expression ? matches one character, * any number, and [abc] one of a set."

func listPrincipalsCommand() *command {
	return &command{
		name: "list_principals", aliases: []string{"listprincs", "get_principals", "getprincs"},
		errorName: "get_principals",
		summary:   "List principals",
		about:     aboutExpressions,
		operands:  []operand{{name: "expression", optional: true, complete: completePrincipals}},
		reports:   true,
		run:       lister((*kdb.DB).ListPrincipals).run,
	}
}

func listPoliciesCommand() *command {
	return &command{
		name: "list_policies", aliases: []string{"listpols", "get_policies", "getpols"},
		errorName: "get_policies",
		summary:   "List policies",
		about:     aboutExpressions,
		operands:  []operand{{name: "expression", optional: true, complete: completePolicies}},
		reports:   true,
		run:       lister((*kdb.DB).ListPolicies).run,
	}
}

func (list lister) run(ctx context.Context, s *session, c *call) error {
	r, err := s.realm(ctx)
	if err != nil {
		return err
	}
	pattern := ""
	if len(c.operands) > 0 {
		if pattern = c.operands[0]; pattern == "" {
			// An unset variable in a script must not come to mean everything.
			return usagef("the expression is empty")
		}
	}
	names := []string{}
	err = r.eachName(ctx, list, pattern, func(name string) {
		if c.json {
			names = append(names, name)
		} else {
			s.out.linef("%s", name)
		}
	})
	if err != nil || !c.json {
		return while(err, "retrieving list.")
	}
	return s.out.json(names)
}
