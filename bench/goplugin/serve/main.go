// Command serve is the plugin that package goplugin starts.
package main

import (
	"os"
	"slices"

	"github.com/k5plug/k5plug/bench/goplugin"
)

func main() { goplugin.Serve(slices.Contains(os.Args, "grpc")) }
