// K5plug-guess is a pwqual module that refuses a password which zxcvbn finds
// easy to guess, and says why. It is a program of its own because zxcvbn's
// word lists take a while to set up, in any program that links them.
//
// docs/passwords.md has its settings.
package main

import (
	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/loader/program"
)

func main() { program.Main(program.Module(pwqual.Interface, "guess", initVT)) }
