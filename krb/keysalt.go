package krb

import (
	"fmt"
	"slices"
	"strings"
)

// FallbackRealm is the realm of a new database when nothing names one.
const FallbackRealm = "LOCAL"

// An Enctype is a Kerberos encryption type, by its IANA number.
type Enctype int32

// The AES encryption types of RFC 3962 and RFC 8009.
const (
	AES128SHA1 Enctype = 17
	AES256SHA1 Enctype = 18
	AES128SHA2 Enctype = 19
	AES256SHA2 Enctype = 20
)

type enctypeStatus int

const (
	removed enctypeStatus = iota
	deprecated
	current
)

type enctypeRow struct {
	enctype Enctype
	status  enctypeStatus
	names   []string // the printed name, then its aliases
}

var enctypes = []enctypeRow{
	{1, removed, []string{"des-cbc-crc"}},
	{2, removed, []string{"des-cbc-md4"}},
	{3, removed, []string{"des-cbc-md5", "des"}},
	{4, removed, []string{"des-cbc-raw"}},
	{6, deprecated, []string{"des3-cbc-raw"}},
	{8, removed, []string{"des-hmac-sha1"}},
	{16, deprecated, []string{"des3-cbc-sha1", "des3-hmac-sha1", "des3-cbc-sha1-kd"}},
	{AES128SHA1, current, []string{"aes128-cts-hmac-sha1-96", "aes128-cts", "aes128-sha1"}},
	{AES256SHA1, current, []string{"aes256-cts-hmac-sha1-96", "aes256-cts", "aes256-sha1"}},
	{AES128SHA2, current, []string{"aes128-cts-hmac-sha256-128", "aes128-sha2"}},
	{AES256SHA2, current, []string{"aes256-cts-hmac-sha384-192", "aes256-sha2"}},
	{23, deprecated, []string{"arcfour-hmac", "rc4-hmac", "arcfour-hmac-md5"}},
	{24, deprecated, []string{"arcfour-hmac-exp", "rc4-hmac-exp", "arcfour-hmac-md5-exp"}},
	{25, current, []string{"camellia128-cts-cmac", "camellia128-cts"}},
	{26, current, []string{"camellia256-cts-cmac", "camellia256-cts"}},
}

func (e Enctype) row() enctypeRow {
	for _, row := range enctypes {
		if row.enctype == e {
			return row
		}
	}
	return enctypeRow{}
}

// String returns the name that kadmin prints.
func (e Enctype) String() string {
	if names := e.row().names; names != nil {
		return names[0]
	}
	return fmt.Sprintf("<Encryption type 0x%x>", uint32(e))
}

// Caution returns what getprinc prints before the name of a type that should
// not be used: "DEPRECATED:" or "UNSUPPORTED:". For other types it is "".
func (e Enctype) Caution() string {
	return [...]string{removed: "UNSUPPORTED:", deprecated: "DEPRECATED:", current: ""}[e.row().status]
}

// A SaltType says what is mixed with a password to make a key.
type SaltType int32

// The salt types.
const (
	SaltNormal    SaltType = 0 // the realm, then the name's components
	SaltNoRealm   SaltType = 2 // the name's components
	SaltOnlyRealm SaltType = 3 // the realm
	SaltSpecial   SaltType = 4 // a value stored with the key
)

// saltNames is indexed by type. Types 1 and 5 are gone from MIT, but older
// kdc.conf files still list them.
var saltNames = []string{"normal", "v4", "norealm", "onlyrealm", "special", "afs3"}

// String returns the name that kadmin prints.
func (s SaltType) String() string {
	if s >= 0 && int(s) < len(saltNames) {
		return saltNames[s]
	}
	return fmt.Sprintf("<Salt type 0x%x>", uint32(s))
}

// A KeySalt is a kind of key: an encryption type with a salt type.
type KeySalt struct {
	Enctype Enctype
	Salt    SaltType
}

// String returns the form "enctype:salt", which ParseKeySalts reads back.
func (k KeySalt) String() string { return k.Enctype.String() + ":" + k.Salt.String() }

// ParseKeySalts reads a list such as "aes256-cts:normal, aes128-sha2", set
// apart by commas or white space. A missing salt is "normal", and a repeated
// entry counts once. Where MIT skips a name that it does not know, this is an error.
func ParseKeySalts(list string) ([]KeySalt, error) {
	var keySalts []KeySalt
	for word := range strings.FieldsSeq(strings.ReplaceAll(list, ",", " ")) {
		keySalt, err := parseKeySalt(word)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(keySalts, keySalt) {
			keySalts = append(keySalts, keySalt)
		}
	}
	return keySalts, nil
}

func parseKeySalt(word string) (KeySalt, error) {
	name, salt, hasSalt := strings.Cut(word, ":")
	i := slices.IndexFunc(enctypes, func(row enctypeRow) bool { return slices.Contains(row.names, strings.ToLower(name)) })
	if i < 0 {
		return KeySalt{}, fmt.Errorf("unknown encryption type %q (expected one such as %s)", name, AES256SHA1)
	}
	keySalt := KeySalt{Enctype: enctypes[i].enctype}
	if hasSalt {
		n := slices.Index(saltNames, strings.ToLower(salt))
		if n < 0 {
			return KeySalt{}, fmt.Errorf("unknown salt type %q (expected normal, norealm, onlyrealm or special)", salt)
		}
		keySalt.Salt = SaltType(n)
	}
	return keySalt, nil
}
