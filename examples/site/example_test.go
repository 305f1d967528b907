package site_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"

	"github.com/k5plug/k5plug/examples/site"
	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/krb"
	"github.com/k5plug/k5plug/modules/pwqual/empty"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

// A consumer that links its modules in needs no loader and no cgo, and
// "go test -cover" counts their lines like any others.
func Example() {
	prof, err := profile.Parse("krb5.conf", strings.NewReader(`
[plugins]
    pwqual = {
        site = {
            name = Example
        }
    }`))
	if err != nil {
		log.Fatal(err)
	}
	mgr := pluginmgr.New(prof)
	defer mgr.Close()
	if err := errors.Join(
		pwqual.Interface.Register(mgr, "empty", empty.InitVT),
		pwqual.Interface.Register(mgr, "site", site.InitVT),
	); err != nil {
		log.Fatal(err)
	}

	ctx := context.Background()
	checkers, err := pwqual.Load(ctx, mgr)
	if err != nil {
		log.Fatal(err)
	}
	for _, password := range []string{"", "example2026", "tide lantern orbit"} {
		fmt.Println(checkers.Check(ctx, pwqual.Request{Password: krb.Secret(password)}))
	}
	// Output:
	// pwqual module empty: Empty passwords are not allowed
	// pwqual module site: Password contains the name of the organisation
	// <nil>
}
