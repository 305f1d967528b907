package main

import (
	_ "embed" // for the page's fixed part
	"fmt"
	"slices"
	"strings"
)

//go:embed manpage.roff
var manpageFrame string

func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`).Replace(strings.Join(strings.Fields(text), " "))
}

// manpage returns kadmin-lite(1).
func manpage(table []*command) string {
	var options, commands strings.Builder
	manOptions(&options, globalOptions())
	manCommands(&commands, table, nil)
	return strings.NewReplacer("@VERSION@", release, "@USAGE@", roff(programUsage), "@OPTIONS@\n", options.String(), "@COMMANDS@\n", commands.String()).Replace(manpageFrame)
}

func manOptions(page *strings.Builder, options []option) {
	for _, o := range options {
		if o.refused == "" {
			fmt.Fprintf(page, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s.\n", roff(strings.Join(append([]string{o.name}, o.aliases...), ", ")), roff(o.value), roff(o.help))
		}
	}
}

func manCommands(page *strings.Builder, table []*command, parent []string) {
	for _, c := range table {
		path := append(slices.Clip(parent), c.name)
		if manCommands(page, c.subcommands, path); c.run == nil {
			continue
		}
		fmt.Fprintf(page, ".SS %s\n\\fB%s\\fR\n", roff(strings.Join(path, " ")), roff(c.usage(path)))
		for _, paragraph := range c.paragraphs() {
			fmt.Fprintf(page, ".PP\n%s\n", roff(paragraph))
		}
		manOptions(page, c.allOptions())
	}
}
