package krb_test

import (
	"fmt"
	"testing"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/krb"
)

func ExampleParseAttribute() {
	set, _, _ := krb.ParseAttribute("-allow_tix")
	fmt.Println((set | krb.RequiresPreAuth | 0x400).Names())
	// Output: [DISALLOW_ALL_TIX REQUIRES_PRE_AUTH 0x00000400]
}

func TestParseAttribute(t *testing.T) {
	for _, tc := range []struct {
		spec       string
		set, unset krb.Attributes
	}{
		{"+requires_preauth", 0x80, 0},
		{"preauth", 0x80, 0},
		{"-needchange", 0, 0x200},
		{"+allow_tix", 0, 0x40},
		{"-Allow-Tickets", 0x40, 0},
		{"-postdateable", 0x1, 0},
		{"+0x800400", 0x800400, 0},
		{"-0XFFFFFFFF", 0, 0xffffffff},
	} {
		set, unset, ok := krb.ParseAttribute(tc.spec)
		assert.Check(t, ok && set == tc.set && unset == tc.unset, "%s: got %#x, %#x, %v", tc.spec, set, unset, ok)
	}
	for _, spec := range []string{"", "+", "-", "+-preauth", "--preauth", "+preauht", "128", "0x", "0xg", "0x100000000"} {
		set, unset, ok := krb.ParseAttribute(spec)
		assert.Check(t, !ok && set == 0 && unset == 0, spec)
	}
}

func TestEveryPrintedAttributeReadsBack(t *testing.T) {
	names := krb.Attributes(0xffffffff).Names()
	assert.Equal(t, len(names), 32)
	for bit, name := range names {
		set, _, _ := krb.ParseAttribute(name)
		assert.Equal(t, set, krb.Attributes(1)<<bit, name)
	}
}
