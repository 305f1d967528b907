// English is the module as a program, and as a Go plugin.
package main

import (
	"example.com/greeter"
	"example.com/greeter/english"
	"github.com/k5plug/k5plug/loader/program"
)

// GreeterEnglishInitVT is the symbol that a Go plugin is loaded by.
var GreeterEnglishInitVT = english.InitVT

func main() { program.Main(program.Module(greeter.Interface, "english", english.InitVT)) }
