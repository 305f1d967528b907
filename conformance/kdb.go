package conformance

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/pluginmgr"
)

// KDB returns the suite for kdb modules. Each check opens [Realm] at the
// location of a new file in a scratch folder. One that needs a method which
// the module does not have is skipped.
func KDB() Suite[kdb.VTable, *kdb.DB] {
	return Suite[kdb.VTable, *kdb.DB]{
		Interface: kdb.Interface,
		Open:      openScratchDB,
		Call:      kdbProbe,
		Checks: []Check[*kdb.DB]{
			kdbCheck("reports what does not exist", reportsUnknown),
			kdbCheck("creates a principal once", createsOnce),
			kdbCheck("keeps a change after it is closed", keepsChanges),
			kdbCheck("modifies only the fields given", modifies),
			kdbCheck("renames a principal", renames),
			kdbCheck("deletes a principal", deletes),
			kdbCheck("lists principals in order", lists),
			kdbCheck("makes new keys from a password", changesPassword),
			kdbCheck("makes random keys", randomizes),
			kdbCheck("keeps string attributes", keepsStrings),
			kdbCheck("keeps a policy", keepsPolicy),
		},
	}
}

func openScratchDB(ctx context.Context, from pluginmgr.Source, dir string) (*kdb.DB, error) {
	db, err := kdb.Open(ctx, from, kdb.OpenRequest{Realm: Realm, Location: filepath.Join(dir, "scratch.db"), Caller: principal("conformance", "admin")})
	if err == nil && db.Info().Realm != Realm {
		return nil, fmt.Errorf("asked for the realm %s, it opened %q, so nothing is written there", Realm, db.Info().Realm)
	}
	return db, err
}

func kdbProbe(ctx context.Context, t *Trial[*kdb.DB], p Probe) error {
	err := t.Handle.CreatePrincipal(ctx, kdb.CreateRequest{Principal: p.Principal, Password: p.Password})
	if errors.Is(err, kdb.ErrUnsupported) {
		if _, err = t.Handle.GetPrincipal(ctx, p.Principal); errors.Is(err, kdb.ErrUnknownPrincipal) {
			return nil
		}
	} else if err == nil {
		_, err = t.Handle.GetPrincipal(ctx, p.Principal)
	}
	return err
}

// A dbScript is a row of calls and expectations. It keeps the first that goes wrong.
type dbScript struct {
	*Trial[*kdb.DB]
	name krb.Principal // for the script's principal
	err  error
}

func kdbCheck(name string, script func(context.Context, *dbScript)) Check[*kdb.DB] {
	return Check[*kdb.DB]{name, func(ctx context.Context, t *Trial[*kdb.DB]) error {
		s := &dbScript{Trial: t, name: principal("conformance", oddComponent)}
		script(ctx, s)
		return s.err
	}}
}

func (s *dbScript) expect(ok bool, format string, args ...any) {
	if s.err == nil && !ok {
		s.err = fmt.Errorf(format, args...)
	}
}

// gives expects that an optional method returned want, which may be nil.
func (s *dbScript) gives(method string, want, got error) {
	if s.err == nil && errors.Is(got, kdb.ErrUnsupported) {
		s.err = Skipf("the module does not support %s", method)
	}
	s.expect(want != nil || got == nil, "%s: %v", method, got)
	s.expect(errors.Is(got, want), "%s must give the kdb error %q, but gave: %v", method, want, got)
}

func (s *dbScript) create(ctx context.Context, p krb.Principal) {
	s.gives("CreatePrincipal", nil, s.Handle.CreatePrincipal(ctx, kdb.CreateRequest{
		Principal: p, Password: NewProbe().Password, Fields: kdb.Fields{MaxLife: new(time.Hour)},
	}))
}

// get returns a principal that create made.
func (s *dbScript) get(ctx context.Context, p krb.Principal) kdb.Entry {
	entry, err := s.Handle.GetPrincipal(ctx, p)
	s.expect(err == nil, "GetPrincipal: %v", err)
	s.expect(entry.Principal.Equal(p), "asked for %v, GetPrincipal gave %v", p, entry.Principal)
	s.expect(entry.MaxLife == time.Hour, "MaxLife was set to 1h, and is %v", entry.MaxLife)
	return entry
}

func (s *dbScript) absent(ctx context.Context, p krb.Principal) {
	_, err := s.Handle.GetPrincipal(ctx, p)
	s.expect(errors.Is(err, kdb.ErrUnknownPrincipal), "GetPrincipal of %v must give kdb.ErrUnknownPrincipal, but gave: %v", p, err)
}

func reportsUnknown(ctx context.Context, s *dbScript) {
	s.absent(ctx, s.name)
	_, err := s.Handle.GetPolicy(ctx, "conformance")
	s.expect(errors.Is(err, kdb.ErrUnknownPolicy), "GetPolicy must give kdb.ErrUnknownPolicy, but gave: %v", err)
}

func createsOnce(ctx context.Context, s *dbScript) {
	s.create(ctx, s.name)
	again := kdb.CreateRequest{Principal: s.name, Keys: kdb.RandomKeys, Fields: kdb.Fields{MaxLife: new(time.Minute)}}
	s.gives("a second CreatePrincipal", kdb.ErrExists, s.Handle.CreatePrincipal(ctx, again))
	s.get(ctx, s.name)
}

func keepsChanges(ctx context.Context, s *dbScript) {
	s.create(ctx, s.name)
	err := s.Reopen(ctx)
	s.expect(err == nil, "%v", err)
	s.get(ctx, s.name)
}

func modifies(ctx context.Context, s *dbScript) {
	s.create(ctx, s.name)
	expires := time.Date(2035, 5, 17, 18, 0, 0, 0, time.UTC)
	change := kdb.ModifyRequest{Principal: s.name, Fields: kdb.Fields{Expires: &expires, SetAttributes: krb.DisallowAllTix}}
	s.gives("ModifyPrincipal", nil, s.Handle.ModifyPrincipal(ctx, change))
	entry := s.get(ctx, s.name)
	s.expect(entry.Expires.Equal(expires), "Expires was set to %v, and is %v", expires, entry.Expires)
	s.expect(entry.Attributes&krb.DisallowAllTix != 0, "DisallowAllTix was set, and is not")
}

func renames(ctx context.Context, s *dbScript) {
	taken, free := principal("conformance", "taken"), principal("conformance", "free")
	s.create(ctx, s.name)
	s.create(ctx, taken)
	s.gives("RenamePrincipal", kdb.ErrExists, s.Handle.RenamePrincipal(ctx, kdb.RenameRequest{Principal: s.name, NewName: taken}))
	s.gives("RenamePrincipal", nil, s.Handle.RenamePrincipal(ctx, kdb.RenameRequest{Principal: s.name, NewName: free}))
	s.get(ctx, free)
	s.absent(ctx, s.name)
}

func deletes(ctx context.Context, s *dbScript) {
	s.create(ctx, s.name)
	s.gives("DeletePrincipal", nil, s.Handle.DeletePrincipal(ctx, s.name))
	s.absent(ctx, s.name)
	s.gives("a second DeletePrincipal", kdb.ErrUnknownPrincipal, s.Handle.DeletePrincipal(ctx, s.name))
}

func lists(ctx context.Context, s *dbScript) {
	a, b := principal("conformance", "a"), principal("conformance", "b")
	for _, p := range []krb.Principal{b, principal("conformance-other"), a} {
		s.create(ctx, p)
	}
	names, err := s.Handle.ListPrincipals(ctx, "conformance/*")
	s.gives("ListPrincipals", nil, err)
	want := []string{a.String(), b.String()}
	s.expect(slices.Equal(names, want), "conformance/* must match %q, but matched %q", want, names)
}

func changesPassword(ctx context.Context, s *dbScript) {
	s.create(ctx, s.name)
	for _, odd := range oddPasswords()[1:] { // whether an empty one will do is for pwqual to say
		before := s.get(ctx, s.name).KeyVersion
		s.gives("ChangePassword", nil, doing(odd.name, s.Handle.ChangePassword(ctx, kdb.PasswordRequest{Principal: s.name, Password: odd.password})))
		after := s.get(ctx, s.name).KeyVersion
		s.expect(after == before+1, "the key version went from %d to %d", before, after)
	}
}

func randomizes(ctx context.Context, s *dbScript) {
	s.create(ctx, s.name)
	first, err := s.Handle.RandomizeKeys(ctx, kdb.RandomizeRequest{Principal: s.name})
	s.gives("RandomizeKeys", nil, err)
	second, err := s.Handle.RandomizeKeys(ctx, kdb.RandomizeRequest{Principal: s.name})
	s.gives("RandomizeKeys", nil, err)
	s.expect(len(first) > 0 && len(second) > 0 && first[0].Value != second[0].Value, "RandomizeKeys gave no new keys")
	if kept, err := s.Handle.GetKeys(ctx, s.name); !errors.Is(err, kdb.ErrUnsupported) {
		s.gives("GetKeys", nil, err)
		s.expect(slices.Equal(kept, second), "GetKeys does not give the keys that RandomizeKeys did")
	}
}

func keepsStrings(ctx context.Context, s *dbScript) {
	s.create(ctx, s.name)
	for _, value := range []*string{new("first"), new(oddComponent), nil} {
		s.gives("SetString", nil, s.Handle.SetString(ctx, kdb.SetStringRequest{Principal: s.name, Key: "note", Value: value}))
		var want []kdb.StringAttribute
		if value != nil {
			want = append(want, kdb.StringAttribute{Key: "note", Value: *value})
		}
		got, err := s.Handle.GetStrings(ctx, s.name)
		s.gives("GetStrings", nil, err)
		s.expect(slices.Equal(got, want), "GetStrings must give %q, but gave %q", want, got)
	}
}

func keepsPolicy(ctx context.Context, s *dbScript) {
	const name = "conformance"
	has := func(length, classes int) {
		policy, err := s.Handle.GetPolicy(ctx, name)
		s.expect(err == nil, "GetPolicy: %v", err)
		s.expect(policy.Name == name && policy.MinLength == length && policy.MinClasses == classes,
			"the policy must have MinLength %d and MinClasses %d, but is %+v", length, classes, policy)
	}
	change := kdb.PolicyChange{Name: name, Fields: kdb.PolicyFields{MinLength: new(12), MinClasses: new(2)}}
	s.gives("CreatePolicy", nil, s.Handle.CreatePolicy(ctx, change))
	s.gives("a second CreatePolicy", kdb.ErrExists, s.Handle.CreatePolicy(ctx, change))
	has(12, 2)
	s.gives("ModifyPolicy", nil, s.Handle.ModifyPolicy(ctx, kdb.PolicyChange{Name: name, Fields: kdb.PolicyFields{MinClasses: new(3)}}))
	has(12, 3)
	names, err := s.Handle.ListPolicies(ctx, "")
	s.gives("ListPolicies", nil, err)
	s.expect(slices.Contains(names, name), "ListPolicies gave %q, without %q", names, name)
	s.gives("DeletePolicy", nil, s.Handle.DeletePolicy(ctx, name))
	s.gives("a second DeletePolicy", kdb.ErrUnknownPolicy, s.Handle.DeletePolicy(ctx, name))
}
