package local_test

import (
	"bytes"
	"encoding/base64"
	"io/fs"
	"os"
	"strings"
	"testing"
	"time"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/interfaces/kdb"
	"github.com/k5plug/k5plug/krb"
)

func TestHistoryCountsTheCurrentPassword(t *testing.T) {
	db := fresh(t)
	db.add("free", kdb.Fields{})
	assert.NilError(t, db.cpw("free", "first"))

	db.add("alice", db.addPolicy(kdb.PolicyFields{History: new(3)}))
	for i, step := range []struct {
		password string
		want     error
	}{
		{"first", kdb.ErrPasswordReuse}, {"second", nil}, {"third", nil},
		{"first", kdb.ErrPasswordReuse}, {"second", kdb.ErrPasswordReuse}, {"fourth", nil}, {"first", nil},
	} {
		assert.ErrorIs(t, db.cpw("alice", step.password), step.want, "step %d", i)
	}
	assert.Equal(t, db.get("alice").KeyVersion, 5)
	assert.ErrorIs(t, db.cpw("alice", strings.Repeat("x", krb.MaxPassword+1)), kdb.ErrBadLength)
}

func TestRenameKeepsKeysAndHistory(t *testing.T) {
	db := fresh(t)
	db.add("alice", db.addPolicy(kdb.PolicyFields{History: new(2)}))
	db.add("taken", kdb.Fields{})
	assert.NilError(t, db.cpw("alice", "second"))
	before := db.keys("alice")
	rename := func(to string) error {
		return db.RenamePrincipal(t.Context(), kdb.RenameRequest{Principal: name("alice"), NewName: name(to)})
	}
	assert.ErrorIs(t, rename("taken"), kdb.ErrExists)
	assert.NilError(t, rename("bob"))
	assert.ErrorIs(t, rename("carol"), kdb.ErrUnknownPrincipal)
	assert.DeepEqual(t, db.keys("bob"), before)
	assert.Equal(t, db.keyList("bob"), "2/18/special 2/17/special")
	assert.ErrorIs(t, db.cpw("bob", "second"), kdb.ErrPasswordReuse)
	otherType := kdb.PasswordRequest{Principal: name("bob"), Password: krb.Secret("first"), KeySalts: kinds("aes128-sha2:special")}
	assert.ErrorIs(t, db.ChangePassword(t.Context(), otherType), kdb.ErrPasswordReuse)
}

func TestMinimumLifeBindsOnlySelfService(t *testing.T) {
	db := fresh(t)
	db.add("alice", db.addPolicy(kdb.PolicyFields{PasswordMinLife: new(time.Hour)}))
	own := kdb.PasswordRequest{Principal: name("alice"), Password: krb.Secret("own"), SelfService: true}
	assert.ErrorIs(t, db.ChangePassword(t.Context(), own), kdb.ErrPasswordTooSoon)
	_, err := db.RandomizeKeys(t.Context(), kdb.RandomizeRequest{Principal: name("alice"), SelfService: true})
	assert.ErrorIs(t, err, kdb.ErrPasswordTooSoon)
	assert.NilError(t, db.cpw("alice", "second"))

	db.modify(kdb.Fields{SetAttributes: krb.RequiresPasswordChange})
	assert.NilError(t, db.ChangePassword(t.Context(), own))
	assert.Equal(t, db.get("alice").Attributes, krb.Attributes(0))
}

func TestKeepOldAndPurge(t *testing.T) {
	db := fresh(t, "supported_enctypes = aes128-cts")
	db.add("alice", kdb.Fields{})
	for range 3 {
		made, err := db.RandomizeKeys(t.Context(), kdb.RandomizeRequest{
			Principal: name("alice"), KeepOld: true, KeySalts: kinds("aes256-sha2:norealm aes256-sha2"),
		})
		assert.NilError(t, err)
		assert.DeepEqual(t, made, db.keys("alice")[:1])
	}
	assert.Equal(t, db.keyList("alice"), "4/20/normal 3/20/normal 2/20/normal 1/17/normal")
	for _, step := range []struct {
		req  kdb.PurgeRequest
		want string
	}{
		{kdb.PurgeRequest{KeepVersion: 3}, "4/20/normal 3/20/normal"},
		{kdb.PurgeRequest{}, "4/20/normal"},
		{kdb.PurgeRequest{All: true}, ""},
	} {
		step.req.Principal = name("alice")
		assert.NilError(t, db.PurgeKeys(t.Context(), step.req))
		assert.Equal(t, db.keyList("alice"), step.want)
	}
	db.add("last", kdb.Fields{KeyVersion: new(65535)})
	assert.NilError(t, db.cpw("last", "second"))
	assert.Equal(t, db.keyList("last"), "1/17/normal")
}

func TestChoiceOfKeyTypes(t *testing.T) {
	for _, tc := range []struct{ allowed, requested, want, err string }{
		{want: "1/17/norealm 1/18/normal"},
		{requested: "aes256-cts:onlyrealm", want: "1/18/onlyrealm"},
		{requested: "aes256-cts rc4-hmac", err: "arcfour-hmac"},
		{allowed: "rc4-hmac aes128-cts", want: "1/17/normal"},
		{allowed: "aes128-cts aes256-cts", requested: "aes256-cts aes128-cts", want: "1/17/normal 1/18/normal"},
		{allowed: "aes128-cts", requested: "aes256-cts", err: "Invalid key/salt"},
		{allowed: "rc4-hmac", err: `policy "users"`},
	} {
		db := fresh(t, "supported_enctypes = des-cbc-crc:v4 aes128-cts:norealm aes265-cts camellia256-cts,aes256-cts")
		fields := db.addPolicy(kdb.PolicyFields{AllowedKeySalts: new(kinds(tc.allowed))})
		err := db.CreatePrincipal(t.Context(), kdb.CreateRequest{Principal: name("alice"), Fields: fields, KeySalts: kinds(tc.requested)})
		if tc.err != "" {
			assert.ErrorIs(t, err, kdb.ErrBadKeySalts)
			assert.ErrorContains(t, err, tc.err)
			continue
		}
		assert.NilError(t, err)
		assert.Equal(t, db.keyList("alice"), tc.want)
		assert.Equal(t, strings.Contains(db.log.String(), "aes265-cts"), tc.requested == "")
	}
}

func TestNoSecretIsStoredInClear(t *testing.T) {
	db := fresh(t)
	db.add("alice", kdb.Fields{})
	assert.NilError(t, db.cpw("alice", "a-telling-password"))
	key := []byte(db.keys("alice")[0].Value)
	assert.NilError(t, db.mgr.Close())
	data, err := os.ReadFile(db.Info().Location)
	assert.NilError(t, err)
	assert.Assert(t, bytes.Contains(data, []byte("alice")))
	for _, secret := range [][]byte{[]byte("a-telling-password"), key, base64.RawStdEncoding.AppendEncode(nil, key)} {
		assert.Assert(t, !bytes.Contains(data, secret))
	}
}

func TestALostMasterKeyIsNeverReplaced(t *testing.T) {
	db, other := fresh(t), fresh(t)
	db.add("alice", kdb.Fields{})
	db.add("bob", kdb.Fields{})
	other.add("alice", kdb.Fields{})
	before, keyFile := db.keys("alice"), db.Info().Location+".key"
	assert.NilError(t, os.Rename(keyFile, keyFile+".away"))
	db = db.reopen()

	db.modify(db.addPolicy(kdb.PolicyFields{}))
	assert.NilError(t, db.DeletePrincipal(t.Context(), name("bob")))
	assert.NilError(t, db.CreatePrincipal(t.Context(), kdb.CreateRequest{Principal: name("keyless"), Keys: kdb.NoKeys}))
	assert.Equal(t, len(db.keys("keyless")), 0)

	assert.ErrorContains(t, db.tryAdd("carol", kdb.Fields{}), keyFile)
	_, err := os.Stat(keyFile)
	assert.ErrorIs(t, err, fs.ErrNotExist)

	assert.NilError(t, os.Rename(other.Info().Location+".key", keyFile))
	assert.ErrorContains(t, db.cpw("alice", "second"), "is not the one")

	assert.NilError(t, os.Rename(keyFile+".away", keyFile))
	assert.DeepEqual(t, db.keys("alice"), before)
}
