package greeter_test

import (
	"context"
	"testing"

	"example.com/greeter"
	"example.com/greeter/english"
	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/pluginmgr"
)

var suite = conformance.Suite[greeter.VTable, greeter.Greeter]{
	Interface: greeter.Interface,
	Open: func(ctx context.Context, from pluginmgr.Source, _ string) (greeter.Greeter, error) {
		return greeter.Load(ctx, from)
	},
	Call: func(ctx context.Context, t *conformance.Trial[greeter.Greeter], p conformance.Probe) error {
		_, err := t.Handle.Greet(ctx, p.Principal.String())
		return err
	},
}

func TestEnglish(t *testing.T) {
	if err := suite.Test(t.Context(), "english", english.InitVT); err != nil {
		t.Fatal(err)
	}
}
