package threeways_test

import (
	"path/filepath"
	"testing"

	"github.com/k5plug/k5plug/conformance"
	"github.com/k5plug/k5plug/examples/site"
	"github.com/k5plug/k5plug/internal/testbuild"
	"github.com/k5plug/k5plug/internal/testprofile"
	"github.com/k5plug/k5plug/internal/threeways"
	"github.com/k5plug/k5plug/modules/kdb/local"
	"github.com/k5plug/k5plug/modules/pwqual/dict"
	"github.com/k5plug/k5plug/modules/pwqual/empty"
	"github.com/k5plug/k5plug/modules/pwqual/policy"
	"github.com/k5plug/k5plug/modules/pwqual/princ"
	"github.com/k5plug/k5plug/modules/pwqual/strength"
)

// A module added here costs no further link.
func TestBuiltInModules(t *testing.T) {
	words := filepath.Join(testbuild.Root(t), "examples", "words.txt")
	threeways.Run(t,
		threeways.Module(conformance.Pwqual, "policy", policy.InitVT),
		threeways.Module(conformance.Pwqual, "dict", dict.InitVT, testprofile.Block("pwqual", "dict = {", "dict_file = "+words, "}")),
		threeways.Module(conformance.Pwqual, "empty", empty.InitVT),
		threeways.Module(conformance.Pwqual, "princ", princ.InitVT),
		threeways.Module(conformance.Pwqual, "strength", strength.InitVT, testprofile.Block("pwqual", "strength = {", "minimum_length = 9", "}")),
		threeways.Module(conformance.Pwqual, "site", site.InitVT, testprofile.Block("pwqual", "site = {", "name = conformance", "}")),
		threeways.Module(conformance.KDB, "local", local.InitVT),
	)
}
