// Command plugin is the site module as a Go plugin:
//
//	go build -buildmode=plugin -o site.so ./examples/site/plugin
package main

import "github.com/k5plug/k5plug/examples/site"

// PwqualSiteInitVT is the symbol that "module = site:PATH" looks up for pwqual.
var PwqualSiteInitVT = site.InitVT

func main() {}
