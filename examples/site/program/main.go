// Command program is the site module as a program:
//
//	go build -o site ./examples/site/program
package main

import (
	"github.com/k5plug/k5plug/examples/site"
	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/loader/program"
)

func main() { program.Main(program.Module(pwqual.Interface, "site", site.InitVT)) }
