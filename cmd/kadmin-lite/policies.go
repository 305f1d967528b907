package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/interfaces/policy"
	"github.com/k5plug/k5plug/krb"
)

func policyOperand() operand { return operand{name: "policy", complete: completePolicies} }

func policyOptions() []option {
	return []option{
		{name: "-maxlife", value: "time", help: "Longest life of a password"},
		{name: "-minlife", value: "time", help: "Shortest life of a password"},
		{name: "-minlength", value: "length", help: "Fewest bytes in a password"},
		{name: "-minclasses", value: "number", help: "Fewest of: lower case, upper case, digits, punctuation, other"},
		{name: "-history", value: "number", help: "Passwords that cannot be used again, the current one included"},
		{name: "-maxfailure", value: "number", help: "Failed logins before lockout"},
		{name: "-failurecountinterval", value: "time", help: "Time after which failed logins are forgotten"},
		{name: "-lockoutduration", value: "time", help: "How long a lockout lasts"},
		{name: "-allowedkeysalts", value: "keysalts", help: "Key types allowed, or - for all"},
	}
}

func (v *values) policyFields() kdb.PolicyFields {
	return kdb.PolicyFields{
		PasswordMaxLife: v.interval("-maxlife"),
		PasswordMinLife: v.interval("-minlife"),
		MinLength:       v.number("-minlength"),
		MinClasses:      v.number("-minclasses"),
		History:         v.number("-history"),
		MaxFailures:     v.number("-maxfailure"),
		FailureInterval: v.interval("-failurecountinterval"),
		LockoutDuration: v.interval("-lockoutduration"),
		AllowedKeySalts: convert(v, "-allowedkeysalts", func(list string) ([]krb.KeySalt, error) {
			if list == "-" {
				return nil, nil
			}
			return parseKeySalts(list)
		}),
	}
}

func addPolicyCommand() *command {
	return &command{
		name: "add_policy", aliases: []string{"addpol"},
		action:   policy.AddPolicy,
		summary:  "Add policy",
		options:  policyOptions(),
		operands: []operand{{name: "policy"}},
		run: func(ctx context.Context, s *session, c *call) error {
			return changePolicy(ctx, s, c, "creating", realm.CreatePolicy)
		},
	}
}

func modifyPolicyCommand() *command {
	return &command{
		name: "modify_policy", aliases: []string{"modpol"},
		action:   policy.ModifyPolicy,
		summary:  "Modify policy",
		options:  policyOptions(),
		operands: []operand{policyOperand()},
		run: func(ctx context.Context, s *session, c *call) error {
			return changePolicy(ctx, s, c, "modifying", realm.ModifyPolicy)
		},
	}
}

func changePolicy(ctx context.Context, s *session, c *call, doing string, apply func(realm, context.Context, kdb.PolicyChange) error) error {
	v := c.values()
	change := kdb.PolicyChange{Name: c.operands[0], Fields: v.policyFields()}
	if v.err != nil {
		return v.err
	}
	r, err := s.realm(ctx)
	if err != nil {
		return err
	}
	return while(apply(r, ctx, change), `%s policy "%s".`, doing, change.Name)
}

func deletePolicyCommand() *command {
	return &command{
		name: "delete_policy", aliases: []string{"delpol"},
		action:    policy.DeletePolicy,
		errorName: "delete_policy:", // MIT prints two colons
		summary:   "Delete policy",
		options:   []option{forceOption()},
		operands:  []operand{policyOperand()},
		run:       deletePolicy,
	}
}

func deletePolicy(ctx context.Context, s *session, c *call) error {
	r, err := s.realm(ctx)
	if err != nil {
		return err
	}
	name := c.operands[0]
	if !s.confirm(ctx, c, `delete the policy "%s"`, name) {
		s.out.notef(`Policy "%s" not deleted.`, name)
		return errReported
	}
	return while(r.DeletePolicy(ctx, name), `deleting policy "%s"`, name)
}

func getPolicyCommand() *command {
	return &command{
		name: "get_policy", aliases: []string{"getpol"},
		action:   policy.GetPolicy,
		summary:  "Get policy",
		options:  []option{terseOption()},
		operands: []operand{policyOperand()},
		reports:  true,
		run:      getPolicy,
	}
}

func getPolicy(ctx context.Context, s *session, c *call) error {
	r, err := s.realm(ctx)
	if err != nil {
		return err
	}
	p, err := r.GetPolicy(ctx, c.operands[0])
	switch {
	case err != nil:
		return while(err, `retrieving policy "%s".`, c.operands[0])
	case c.json:
		return s.out.json(newPolicyJSON(p))
	case c.has("-terse"):
		// The 0 is where MIT once printed a count of references.
		s.out.linef("\"%s\"\t%d\t%d\t%d\t%d\t%d\t0\t%d\t%d\t%d\t%s",
			p.Name, seconds(p.PasswordMaxLife), seconds(p.PasswordMinLife), p.MinLength, p.MinClasses, p.History,
			p.MaxFailures, seconds(p.FailureInterval), seconds(p.LockoutDuration), cmp.Or(strings.Join(allowedKeySalts(p), ","), "-"))
	default:
		s.out.policy(p)
	}
	return nil
}

func (o *output) policy(p kdb.Policy) {
	o.linef("Policy: %s", p.Name)
	o.linef("Maximum password life: %s", formatDuration(p.PasswordMaxLife))
	o.linef("Minimum password life: %s", formatDuration(p.PasswordMinLife))
	o.linef("Minimum password length: %d", p.MinLength)
	o.linef("Minimum number of password character classes: %d", p.MinClasses)
	o.linef("Number of old keys kept: %d", p.History)
	o.linef("Maximum password failures before lockout: %d", p.MaxFailures)
	o.linef("Password failure count reset interval: %s", formatDuration(p.FailureInterval))
	o.linef("Password lockout duration: %s", formatDuration(p.LockoutDuration))
	if len(p.AllowedKeySalts) > 0 {
		o.linef("Allowed key/salt types: %s", strings.Join(allowedKeySalts(p), ","))
	}
}

func allowedKeySalts(p kdb.Policy) []string {
	names := make([]string, len(p.AllowedKeySalts))
	for i, ks := range p.AllowedKeySalts {
		names[i] = ks.String()
	}
	return names
}

type policyJSON struct {
	Name            string   `json:"policy"`
	PasswordMaxLife int64    `json:"max_life"`
	PasswordMinLife int64    `json:"min_life"`
	MinLength       int      `json:"min_length"`
	MinClasses      int      `json:"min_classes"`
	History         int      `json:"history"`
	MaxFailures     int      `json:"max_failures"`
	FailureInterval int64    `json:"failure_interval"`
	LockoutDuration int64    `json:"lockout_duration"`
	AllowedKeySalts []string `json:"allowed_keysalts"`
}

func newPolicyJSON(p kdb.Policy) policyJSON {
	return policyJSON{
		Name:            p.Name,
		PasswordMaxLife: seconds(p.PasswordMaxLife),
		PasswordMinLife: seconds(p.PasswordMinLife),
		MinLength:       p.MinLength,
		MinClasses:      p.MinClasses,
		History:         p.History,
		MaxFailures:     p.MaxFailures,
		FailureInterval: seconds(p.FailureInterval),
		LockoutDuration: seconds(p.LockoutDuration),
		AllowedKeySalts: allowedKeySalts(p),
	}
}
