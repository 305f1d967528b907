package conformance_test

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/modules/kdb/local"
	"github.com/k5plug/k5plug/pluginmgr"
)

// spoilt is the local module, with some of its methods replaced.
func spoilt(spoil func(vt *kdb.VTable, sound kdb.VTable)) func(pluginmgr.Host, pluginmgr.Version, *kdb.VTable) error {
	return func(host pluginmgr.Host, want pluginmgr.Version, vt *kdb.VTable) error {
		err := local.InitVT(host, want, vt)
		spoil(vt, *vt)
		return err
	}
}

func ignore[Request any](context.Context, Request) error { return nil }

func TestKDBChecksCanFail(t *testing.T) {
	catches(t, conformance.KDB(), []flaw[kdb.VTable]{
		{"loads with its required methods", `it opened "EXAMPLE.TEST"`, spoilt(func(vt *kdb.VTable, _ kdb.VTable) {
			vt.Open = func(context.Context, kdb.OpenRequest) (kdb.Info, error) { return kdb.Info{Realm: "EXAMPLE.TEST"}, nil }
		})},
		{"keeps passwords to itself", "in the file scratch.db.journal", spoilt(func(vt *kdb.VTable, sound kdb.VTable) {
			vt.CreatePrincipal = func(ctx context.Context, req kdb.CreateRequest) error {
				info, err := sound.Open(ctx, kdb.OpenRequest{})
				return errors.Join(err, os.WriteFile(info.Location+".journal", []byte(req.Password), 0o600))
			}
		})},
		{"reports what does not exist", "must give kdb.ErrUnknownPolicy", spoilt(func(vt *kdb.VTable, _ kdb.VTable) {
			vt.GetPolicy = func(context.Context, kdb.PolicyRequest) (kdb.Policy, error) { return kdb.Policy{}, os.ErrNotExist }
		})},
		{"creates a principal once", "a second CreatePrincipal must give", spoilt(func(vt *kdb.VTable, sound kdb.VTable) {
			vt.CreatePrincipal = func(ctx context.Context, req kdb.CreateRequest) error {
				_ = sound.DeletePrincipal(ctx, kdb.PrincipalRequest{Principal: req.Principal})
				return sound.CreatePrincipal(ctx, req)
			}
		})},
		{"keeps a change after it is closed", "does not exist", spoilt(func(vt *kdb.VTable, sound kdb.VTable) {
			vt.Open = func(ctx context.Context, req kdb.OpenRequest) (kdb.Info, error) {
				req.Location += rand.Text()
				return sound.Open(ctx, req)
			}
		})},
		{"modifies only the fields given", "MaxLife was set to 1h, and is 0s", spoilt(func(vt *kdb.VTable, sound kdb.VTable) {
			vt.ModifyPrincipal = func(ctx context.Context, req kdb.ModifyRequest) error {
				req.Fields.MaxLife = new(time.Duration)
				return sound.ModifyPrincipal(ctx, req)
			}
		})},
		{"renames a principal", "RenamePrincipal must give", spoilt(func(vt *kdb.VTable, _ kdb.VTable) { vt.RenamePrincipal = ignore })},
		{"deletes a principal", "must give kdb.ErrUnknownPrincipal", spoilt(func(vt *kdb.VTable, _ kdb.VTable) { vt.DeletePrincipal = ignore })},
		{"lists principals in order", "must match", spoilt(func(vt *kdb.VTable, sound kdb.VTable) {
			vt.ListPrincipals = func(ctx context.Context, req kdb.ListRequest) (kdb.ListReply, error) {
				reply, err := sound.ListPrincipals(ctx, req)
				slices.Reverse(reply.Names)
				return reply, err
			}
		})},
		{"makes new keys from a password", "from 1 to 1", spoilt(func(vt *kdb.VTable, _ kdb.VTable) { vt.ChangePassword = ignore })},
		{"makes random keys", "no new keys", spoilt(func(vt *kdb.VTable, sound kdb.VTable) {
			vt.RandomizeKeys = func(ctx context.Context, req kdb.RandomizeRequest) (kdb.KeysReply, error) {
				return sound.GetKeys(ctx, kdb.PrincipalRequest{Principal: req.Principal})
			}
		})},
		{"keeps string attributes", "GetStrings must give", spoilt(func(vt *kdb.VTable, _ kdb.VTable) { vt.SetString = ignore })},
		{"keeps a policy", "MinClasses 3", spoilt(func(vt *kdb.VTable, _ kdb.VTable) { vt.ModifyPolicy = ignore })},
	})
}

func TestKDBSkipsWhatIsUnsupported(t *testing.T) {
	suite := conformance.KDB()
	readOnly := spoilt(func(vt *kdb.VTable, sound kdb.VTable) {
		*vt = kdb.VTable{Open: sound.Open, GetPrincipal: sound.GetPrincipal, GetPolicy: sound.GetPolicy}
	})
	assert.Equal(t, outcomes(t, suite, suite.Linked("readonly", readOnly)), "ppppppppssssssssss")
}
