package krb

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Attributes are a principal's flags. The bits are those of the kadm5 protocol.
type Attributes uint32

// The attributes that have names.
const (
	DisallowPostdated      Attributes = 0x00000001
	DisallowForwardable    Attributes = 0x00000002
	DisallowTGTBased       Attributes = 0x00000004
	DisallowRenewable      Attributes = 0x00000008
	DisallowProxiable      Attributes = 0x00000010
	DisallowDupSKey        Attributes = 0x00000020
	DisallowAllTix         Attributes = 0x00000040
	RequiresPreAuth        Attributes = 0x00000080
	RequiresHWAuth         Attributes = 0x00000100
	RequiresPasswordChange Attributes = 0x00000200
	DisallowServer         Attributes = 0x00001000
	PasswordChangeService  Attributes = 0x00002000
	SupportDESMD5          Attributes = 0x00004000
	NewPrincipal           Attributes = 0x00008000
	OKAsDelegate           Attributes = 0x00100000
	OKToAuthAsDelegate     Attributes = 0x00200000
	NoAuthDataRequired     Attributes = 0x00400000
	LockdownKeys           Attributes = 0x00800000
)

// attributeNames holds each flag's printed name, which may also be typed, its
// other spellings, and the spellings that mean its opposite.
var attributeNames = []struct {
	flag             Attributes
	name             string
	aliases, inverse []string
}{
	{DisallowPostdated, "DISALLOW_POSTDATED", nil, []string{"allow_postdated", "postdateable"}},
	{DisallowForwardable, "DISALLOW_FORWARDABLE", nil, []string{"allow_forwardable", "forwardable"}},
	{DisallowTGTBased, "DISALLOW_TGT_BASED", nil, []string{"allow_tgs_req", "tgt_based"}},
	{DisallowRenewable, "DISALLOW_RENEWABLE", nil, []string{"allow_renewable", "renewable"}},
	{DisallowProxiable, "DISALLOW_PROXIABLE", nil, []string{"allow_proxiable", "proxiable"}},
	{DisallowDupSKey, "DISALLOW_DUP_SKEY", nil, []string{"allow_dup_skey", "dup_skey"}},
	{DisallowAllTix, "DISALLOW_ALL_TIX", nil, []string{"allow_tix", "allow_tickets"}},
	{RequiresPreAuth, "REQUIRES_PRE_AUTH", []string{"requires_preauth", "preauth"}, nil},
	{RequiresHWAuth, "REQUIRES_HW_AUTH", []string{"requires_hwauth", "hwauth"}, nil},
	{RequiresPasswordChange, "REQUIRES_PWCHANGE", []string{"needchange", "pwchange"}, nil},
	{DisallowServer, "DISALLOW_SVR", nil, []string{"allow_svr", "service"}},
	{PasswordChangeService, "PWCHANGE_SERVICE", []string{"password_changing_service", "pwservice"}, nil},
	{SupportDESMD5, "SUPPORT_DESMD5", []string{"md5"}, nil},
	{NewPrincipal, "NEW_PRINC", nil, nil},
	{OKAsDelegate, "OK_AS_DELEGATE", nil, nil},
	{OKToAuthAsDelegate, "OK_TO_AUTH_AS_DELEGATE", nil, nil},
	{NoAuthDataRequired, "NO_AUTH_DATA_REQUIRED", nil, nil},
	{LockdownKeys, "LOCKDOWN_KEYS", nil, nil},
}

// Names returns the flags that are set, lowest bit first, as getprinc prints
// them. A bit without a name is written in hexadecimal.
func (a Attributes) Names() []string {
	names := []string{}
	for flag := Attributes(1); flag != 0; flag <<= 1 {
		if a&flag != 0 {
			names = append(names, flag.name())
		}
	}
	return names
}

func (a Attributes) name() string {
	for _, row := range attributeNames {
		if row.flag == a {
			return row.name
		}
	}
	return fmt.Sprintf("0x%08x", uint32(a))
}

// ParseAttribute reads one flag as kadmin and kdc.conf spell it, such as
// "+requires_preauth", "-allow_tix" or "0x80", and returns the bits that it
// turns on and off. Case does not matter, and a hyphen stands for an underscore.
func ParseAttribute(spec string) (set, unset Attributes, ok bool) {
	word, negated := strings.CutPrefix(spec, "-")
	if !negated {
		word = strings.TrimPrefix(word, "+")
	}
	flag, inverse, ok := lookupAttribute(strings.ReplaceAll(strings.ToLower(word), "-", "_"))
	if negated != inverse {
		return 0, flag, ok
	}
	return flag, 0, ok
}

func lookupAttribute(word string) (flag Attributes, inverse, ok bool) {
	for _, row := range attributeNames {
		inverse = slices.Contains(row.inverse, word)
		if inverse || strings.EqualFold(row.name, word) || slices.Contains(row.aliases, word) {
			return row.flag, inverse, true
		}
	}
	if digits, isHex := strings.CutPrefix(word, "0x"); isHex {
		if bits, err := strconv.ParseUint(digits, 16, 32); err == nil {
			return Attributes(bits), false, true
		}
	}
	return 0, false, false
}
