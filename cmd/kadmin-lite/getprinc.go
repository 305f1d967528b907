package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/interfaces/policy"
	"github.com/k5plug/k5plug/krb"
)

func terseOption() option {
	return option{name: "-terse", help: "Print one line of tab-separated fields"}
}

func getPrincipalCommand() *command {
	return &command{
		name: "get_principal", aliases: []string{"getprinc"},
		action:   policy.Get,
		summary:  "Get principal",
		options:  []option{terseOption()},
		operands: []operand{principalOperand()},
		reports:  true,
		run:      getPrincipal,
	}
}

func getPrincipal(ctx context.Context, s *session, c *call) error {
	r, p, err := s.principal(ctx, c.operands[0])
	if err != nil {
		return err
	}
	e, err := r.GetPrincipal(ctx, p)
	switch {
	case err != nil:
		return while(err, `retrieving "%s".`, p)
	case c.json:
		return s.out.json(newEntryJSON(e))
	case c.has("-terse"):
		s.out.terseEntry(e)
	default:
		s.out.entry(e, e.Policy != "" && r.lacksPolicy(ctx, e.Policy))
	}
	return nil
}

func (o *output) entry(e kdb.Entry, policyMissing bool) {
	o.linef("Principal: %s", e.Principal)
	o.linef("Expiration date: %s", formatDate(e.Expires))
	o.linef("Last password change: %s", formatDate(e.PasswordChanged))
	o.linef("Password expiration date: %s", formatDate(e.PasswordExpires))
	o.linef("Maximum ticket life: %s", formatDuration(e.MaxLife))
	o.linef("Maximum renewable life: %s", formatDuration(e.MaxRenewableLife))
	o.linef("Last modified: %s (%s)", formatDate(e.Modified), e.ModifiedBy)
	o.linef("Last successful authentication: %s", formatDate(e.LastSuccess))
	o.linef("Last failed authentication: %s", formatDate(e.LastFailure))
	o.linef("Failed password attempts: %d", e.FailedAttempts)
	o.linef("Number of keys: %d", len(e.Keys))
	for _, k := range e.Keys {
		if k.Salt == krb.SaltNormal {
			o.linef("Key: vno %d, %s%s", k.Version, k.Enctype.Caution(), k.Enctype)
		} else {
			o.linef("Key: vno %d, %s%s:%s", k.Version, k.Enctype.Caution(), k.Enctype, k.Salt)
		}
	}
	o.linef("MKey: vno %d", e.MasterKeyVersion)
	o.labelled("Attributes:", e.Attributes.Names())
	if policyMissing {
		o.linef("Policy: %s [does not exist]", e.Policy)
	} else {
		o.linef("Policy: %s", cmp.Or(e.Policy, "[none]"))
	}
}

func (o *output) terseEntry(e kdb.Entry) {
	var line strings.Builder
	line.WriteString(sprintf("\"%s\"\t%d\t%d\t%d\t%d\t\"%s\"\t%d\t%d\t%d\t%d\t\"%s\"\t%d\t%d\t%d\t%d\t%d",
		e.Principal, unixTime(e.Expires), unixTime(e.PasswordChanged), unixTime(e.PasswordExpires),
		seconds(e.MaxLife), e.ModifiedBy, unixTime(e.Modified), int32(e.Attributes), e.KeyVersion,
		e.MasterKeyVersion, cmp.Or(e.Policy, "[none]"), seconds(e.MaxRenewableLife),
		unixTime(e.LastSuccess), unixTime(e.LastFailure), e.FailedAttempts, len(e.Keys)))
	for _, k := range e.Keys {
		layout := 1 // MIT's key_data_ver: 2 when a salt is stored with the key
		if k.Salt != krb.SaltNormal {
			layout = 2
		}
		line.WriteString(sprintf("\t%d\t%d\t%d\t%d", layout, k.Version, int(k.Enctype), int(k.Salt)))
	}
	_, _ = o.stdout.WriteString(line.String() + "\n")
}

type entryJSON struct {
	Principal        string    `json:"principal"`
	Expires          *string   `json:"expires"`
	PasswordChanged  *string   `json:"password_changed"`
	PasswordExpires  *string   `json:"password_expires"`
	MaxLife          int64     `json:"max_life"`
	MaxRenewableLife int64     `json:"max_renewable_life"`
	Modified         *string   `json:"modified"`
	ModifiedBy       string    `json:"modified_by"`
	LastSuccess      *string   `json:"last_success"`
	LastFailure      *string   `json:"last_failure"`
	FailedAttempts   int       `json:"failed_attempts"`
	KeyVersion       int       `json:"kvno"`
	Keys             []keyJSON `json:"keys"`
	MasterKeyVersion int       `json:"master_kvno"`
	Attributes       []string  `json:"attributes"`
	Policy           *string   `json:"policy"`
}

type keyJSON struct {
	Version int    `json:"kvno"`
	Enctype string `json:"enctype"`
	Salt    string `json:"salt"`
}

func newEntryJSON(e kdb.Entry) entryJSON {
	j := entryJSON{
		Principal:        e.Principal.String(),
		Expires:          jsonTime(e.Expires),
		PasswordChanged:  jsonTime(e.PasswordChanged),
		PasswordExpires:  jsonTime(e.PasswordExpires),
		MaxLife:          seconds(e.MaxLife),
		MaxRenewableLife: seconds(e.MaxRenewableLife),
		Modified:         jsonTime(e.Modified),
		ModifiedBy:       e.ModifiedBy.String(),
		LastSuccess:      jsonTime(e.LastSuccess),
		LastFailure:      jsonTime(e.LastFailure),
		FailedAttempts:   e.FailedAttempts,
		KeyVersion:       e.KeyVersion,
		Keys:             []keyJSON{},
		MasterKeyVersion: e.MasterKeyVersion,
		Attributes:       append([]string{}, e.Attributes.Names()...),
	}
	for _, k := range e.Keys {
		j.Keys = append(j.Keys, keyJSON{k.Version, k.Enctype.String(), k.Salt.String()})
	}
	if e.Policy != "" {
		j.Policy = &e.Policy
	}
	return j
}
