package pwqual_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/modules/pwqual/empty"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

func Example() {
	prof, err := profile.Load()
	if err != nil {
		log.Fatal(err)
	}
	ctx, mgr := context.Background(), pluginmgr.New(prof)
	defer mgr.Close()
	err = pwqual.Interface.Register(mgr, "empty", empty.InitVT)
	checkers, loadErr := pwqual.Load(ctx, mgr)
	if err = errors.Join(err, loadErr); err != nil {
		log.Fatal(err)
	}

	// Any error denies the password, and one that is not a refusal is a fault.
	if refusal, ok := errors.AsType[*pwqual.Refusal](checkers.Check(ctx, pwqual.Request{Password: ""})); ok {
		fmt.Println(refusal.Message)
	}
	// Output: Empty passwords are not allowed
}
