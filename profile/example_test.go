package profile_test

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/k5plug/k5plug/profile"
)

func Example() {
	p, err := profile.Parse("kdc.conf", strings.NewReader(`[plugins]
    pwqual = {
        disable = princ
        disable = dict # old
    }
`))
	if err != nil {
		log.Fatal(err)
	}
	for _, v := range p.Section("plugins", "pwqual").Values("disable") {
		fmt.Printf("%s: %q\n", v.Pos, v.Text)
	}
	fmt.Println(p.Warnings()[0])
	// Output:
	// kdc.conf:3: "princ"
	// kdc.conf:4: "dict # old"
	// kdc.conf:4: the comment is part of the value of "disable"; put it on a line of its own, or quote the value if that is meant
}

func ExampleProfile_WriteTo() {
	p, err := profile.Parse("site.ini", strings.NewReader("[realms.EXAMPLE.COM]\nkdc = kdc.example.com\n"))
	if err != nil {
		log.Fatal(err)
	}
	if _, err := p.WriteTo(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// [realms]
	// 	EXAMPLE.COM = {
	// 		kdc = kdc.example.com
	// 	}
}

func ExampleParseDuration() {
	fmt.Println(profile.ParseDuration("1d 12h"))
	// Output: 36h0m0s <nil>
}
