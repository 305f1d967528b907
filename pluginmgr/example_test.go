package pluginmgr_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"

	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

// GreetVTable is the provider's side of an interface.
type GreetVTable struct {
	Greet func(ctx context.Context, name string) (string, error) `plugin:"required"`
}

var greetInterface = pluginmgr.Interface[GreetVTable]{Name: "greet", Major: 1, Minor: 1}

// greet is the consumer's side.
func greet(ctx context.Context, module *pluginmgr.Module[GreetVTable], name string) (_ string, err error) {
	defer module.Guard(&err)
	return module.VTable.Greet(ctx, name)
}

func initPolite(host pluginmgr.Host, want pluginmgr.Version, vt *GreetVTable) error {
	word := host.Settings("word").String("word", "Hello")
	vt.Greet = func(_ context.Context, name string) (string, error) { return word + ", " + name, nil }
	return want.Require(1)
}

func initClumsy(_ pluginmgr.Host, want pluginmgr.Version, vt *GreetVTable) error {
	vt.Greet = func(context.Context, string) (string, error) { panic("lost for words") }
	return want.Require(1)
}

func Example() {
	prof, err := profile.Parse("krb5.conf", strings.NewReader(`
[plugins]
    greet = {
        polite = {
            word = Welcome
        }
    }`))
	if err != nil {
		log.Fatal(err)
	}
	mgr := pluginmgr.New(prof)
	defer mgr.Close()
	if err := errors.Join(greetInterface.Register(mgr, "polite", initPolite), greetInterface.Register(mgr, "clumsy", initClumsy)); err != nil {
		log.Fatal(err)
	}

	ctx := context.Background()
	modules, err := greetInterface.LoadAll(ctx, mgr)
	if err != nil {
		log.Fatal(err)
	}
	for _, module := range modules {
		text, err := greet(ctx, module, "world")
		fmt.Printf("%q %v\n", text, err)
	}
	// Output:
	// "Welcome, world" <nil>
	// "" greet module clumsy: panic: lost for words
}
