package krb_test

import (
	"fmt"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/krb"
)

func ExampleParseKeySalts() {
	fmt.Println(krb.ParseKeySalts("aes256-cts, aes128-sha2:special"))
	// Output: [aes256-cts-hmac-sha1-96:normal aes128-cts-hmac-sha256-128:special] <nil>
}

func TestParseKeySalts(t *testing.T) {
	for list, want := range map[string][]krb.KeySalt{
		"":                                    nil,
		"AES256-CTS:NoRealm":                  {{Enctype: 18, Salt: 2}},
		" rc4-hmac,,\tdes3-hmac-sha1:normal ": {{Enctype: 23}, {Enctype: 16}},
		"aes128-cts aes128-sha1:normal":       {{Enctype: 17}},
		"des-cbc-crc:v4 camellia256-cts":      {{Enctype: 1, Salt: 1}, {Enctype: 26}},
	} {
		got, err := krb.ParseKeySalts(list)
		assert.NilError(t, err)
		assert.DeepEqual(t, got, want)
	}
	for list, want := range map[string]string{
		"aes256-cts aes265-cts": `encryption type "aes265-cts"`,
		"aes256-cts:nromal":     `salt type "nromal"`,
		"aes256-cts:":           `salt type ""`,
	} {
		_, err := krb.ParseKeySalts(list)
		assert.ErrorContains(t, err, want)
	}
}

func TestKeyTypeNames(t *testing.T) {
	for enctype, want := range map[krb.Enctype]string{
		20: "aes256-cts-hmac-sha384-192",
		23: "DEPRECATED:arcfour-hmac",
		1:  "UNSUPPORTED:des-cbc-crc",
		99: "UNSUPPORTED:<Encryption type 0x63>",
	} {
		assert.Equal(t, enctype.Caution()+enctype.String(), want)
	}
	assert.Equal(t, krb.SaltType(6).String(), "<Salt type 0x6>")
}
