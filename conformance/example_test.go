package conformance_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/examples/site"
	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
)

func Example() {
	err := conformance.Pwqual().Test(context.Background(), "site", site.InitVT, `
[plugins]
    pwqual = {
        site = {
            name = example
        }
    }`)
	fmt.Println(err)
	// Output: <nil>
}

func ExampleSuite_Test() {
	hasty := func(_ pluginmgr.Host, want pluginmgr.Version, vt *pwqual.VTable) error {
		vt.Check = func(_ context.Context, req pwqual.Request) error {
			if req.Policy == nil {
				return errors.New("no policy")
			}
			return nil
		}
		return want.Require(1)
	}
	fmt.Println(conformance.Pwqual().Test(context.Background(), "hasty", hasty))
	// Output: judges without a policy: pwqual module hasty: no policy
}
