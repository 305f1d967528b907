package main

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/k5plug/k5plug/internal/suggest"
)

const programUsage = program + " [--profile PATH[:PATH]] [--json] [-r REALM] [-d DBFILE]\n" +
	"         [-p PRINCIPAL] [-q QUERY | COMMAND ARGS...]"

// flags are the options that come before the command.
type flags struct {
	profile  []string
	realm    string
	database string
	caller   string
	json     bool
	help     bool
	query    *string
	command  []string
}

func globalOptions() []option {
	const remote = "it is for a remote kadmind, and " + program + " works on its own database"
	return []option{
		{name: "--profile", value: "PATH[:PATH]", help: "Read these files or folders, not KRB5_KDC_PROFILE and KRB5_CONFIG"},
		jsonOption(),
		{name: "-r", value: "REALM", help: "Act on this realm"},
		{name: "-d", value: "DBFILE", help: "Act on this database"},
		{name: "-p", value: "PRINCIPAL", help: "Record this principal as the author of changes"},
		{name: "-q", value: "QUERY", help: "Run one command line, as if it were typed"},
		{name: "--help", aliases: []string{"-h"}, help: "List the commands"},
		{name: "-s", refused: remote},
		{name: "-w", refused: remote},
		{name: "-k", refused: remote},
		{name: "-t", refused: remote},
		{name: "-c", refused: remote},
		{name: "-n", refused: remote},
		{name: "-O", refused: remote},
		{name: "-N", refused: remote},
		{name: "-m", refused: "the master key is read from its file"},
		{name: "-e", refused: "give -e to the command, or set supported_enctypes in the profile"},
		{name: "-x", refused: "name the database with -d"},
	}
}

func parseFlags(args []string) (flags, error) {
	var f flags
	options := globalOptions()
	for len(args) > 0 && isOptionWord(args[0]) {
		word := args[0]
		if args = args[1:]; word == "--" {
			break
		}
		name, value, attached := splitFlag(word)
		opt := findOption(options, name)
		switch {
		case name == "-pw":
			return f, programUsagef("-pw belongs after the command")
		case opt == nil:
			return f, programUsagef("unrecognized option %s%s", name, suggest.Hint(name, optionNames(options)))
		case opt.refused != "":
			return f, opt.refusal()
		case opt.value == "" && attached:
			return f, programUsagef("%s takes no value", name)
		case opt.value != "" && !attached && len(args) > 0:
			value, args = args[0], args[1:]
		}
		if opt.value != "" && value == "" {
			return f, programUsagef("%s needs a value (%s)", name, opt.value)
		}
		if opt.name == "-q" && f.query != nil {
			return f, programUsagef("-q may be given once; pipe several commands to stdin")
		}
		f.set(opt.name, value)
	}
	if f.command = args; f.query != nil && len(args) > 0 {
		return f, programUsagef("-q is exclusive with command-line query")
	}
	return f, nil
}

// splitFlag takes apart --name=value and getopt's -xvalue.
func splitFlag(word string) (name, value string, attached bool) {
	name, value, attached = strings.Cut(word, "=")
	// getopt would read "-pw secret" as "-p w", and then echo secret as an unknown command.
	slip := slices.Contains([]string{"-pw", "-profile", "-json", "-help"}, name)
	if slip || strings.HasPrefix(word, "--") {
		return name, value, attached
	}
	return word[:2], word[2:], len(word) > 2
}

func (f *flags) set(name, value string) {
	switch name {
	case "--profile":
		f.profile = append(f.profile, filepath.SplitList(value)...)
	case "--json":
		f.json = true
	case "--help":
		f.help = true
	case "-r":
		f.realm = value
	case "-d":
		f.database = value
	case "-p":
		f.caller = value
	case "-q":
		f.query = &value
	}
}

func programUsagef(format string, args ...any) error {
	err := usagef(format, args...)
	err.usage = programUsage
	return err
}
