package main

import (
	"context"
	"os"
	"strings"
	"testing"

	"gotest.tools/v3/assert"
	is "gotest.tools/v3/assert/cmp"
)

func TestSplitLine(t *testing.T) {
	for line, want := range map[string][]string{
		" a\t b ":       {"a", "b"},
		`"a b" c`:       {"a b", "c"},
		`a"b c"d`:       {"ab cd"},
		`"a""b" a""b`:   {`a"b`, "ab"},
		`"" """"`:       {"", `"`},
		`a\ b 'c d' #e`: {`a\`, "b", "'c", "d'", "#e"},
		"caf\xe9":       {"caf\xe9"},
	} {
		got, err := splitLine(line)
		assert.NilError(t, err)
		assert.DeepEqual(t, got, want)
		again, err := splitLine(joinLine(got...))
		assert.NilError(t, err)
		assert.DeepEqual(t, again, want)
	}
	_, err := splitLine("addprinc alice\x00")
	assert.Error(t, err, "NUL byte in command line")
}

func TestPasswordsStayOutOfErrorsAndPublicWords(t *testing.T) {
	for line, public := range map[string]string{
		`addprinc -pw hunter2 +needchange alice`: "addprinc +needchange alice",
		`cpw -pw hunter2 -pw hunter2 "a b"`:      `cpw "a b"`,
		`cpw -pw -hunter2 alice`:                 "cpw alice",
		`cpw -pw my hunter2 alice`:               "cpw",
		`cpw -pw my -hunter2 alice`:              "cpw",
		`addprinc -pw my +hunter2 alice`:         "addprinc",
		`cpw -keepold -pwhunter2 alice`:          "cpw -keepold",
		`cpw -pw=hunter2 alice`:                  "cpw",
		`cpw -password hunter2 alice`:            "cpw",
		`cpw alice -pw hunter2`:                  "cpw",
		`cpw alice hunter2`:                      "cpw",
		`cpw -pw "hunter2 alice`:                 "cpw",
		`addprinc -policy -pw hunter2`:           "addprinc",
		`modprinc -pw hunter2 alice`:             "modprinc",
		`modprinc -pwhunter2 alice`:              "modprinc",
		`getprinc -pw=hunter2 alice`:             "getprinc",
		`cwp -pw hunter2 alice`:                  "",
	} {
		t.Run(line, func(t *testing.T) {
			assert.Equal(t, publicLine(commandTable(), line), public)
			words, _ := scanWords(line)
			if _, err := parseCall(commandTable(), texts(words)); err != nil {
				assert.Assert(t, !strings.Contains(err.Error(), "hunter2"), err)
			}
		})
	}
	for _, line := range []string{"-w hunter2 -k", "-whunter2 -k", "--password=hunter2", "-pw hunter2 cpw alice"} {
		_, err := parseFlags(strings.Fields(line))
		assert.Equal(t, exitStatus(err), exitUsage, line)
		assert.Assert(t, !strings.Contains(err.Error(), "hunter2"), err)
	}
}

func TestSubcommands(t *testing.T) {
	table := []*command{{name: "sync", subcommands: []*command{
		{name: "list", reports: true, operands: []operand{{name: "queue", optional: true, complete: oneOf("ad", "exec")}}},
		{name: "purge"},
	}}}
	c, err := parseCall(table, []string{"sync", "list", "--json", "ad"})
	assert.NilError(t, err)
	assert.DeepEqual(t, c.path, []string{"sync", "list"})
	assert.DeepEqual(t, c.operands, []string{"ad"})
	assert.Assert(t, c.json)

	_, err = parseCall(table, []string{"sync"})
	assert.Error(t, err, "missing subcommand")
	_, err = parseCall(table, []string{"sync", "lsit"})
	assert.Error(t, err, `unknown subcommand "lsit" (did you mean "list"?)`)

	s := &session{table: table}
	for text, want := range map[string]string{"s": "sync", "sync ": "list purge", "sync list -": "--json", "sync list e": "exec", "sync purge ": ""} {
		_, got := s.complete(context.Background(), text)
		assert.Equal(t, strings.Join(got, " "), want, text)
	}
}

func TestManualCoversTheTable(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	assert.NilError(t, err)
	seen := map[string]bool{}
	for _, c := range commandTable() {
		words := optionNames(c.options)
		for _, name := range c.names() {
			assert.Check(t, !seen[name], "%s names two commands", name)
			seen[name], words = true, append(words, "`"+name)
		}
		for _, word := range words {
			assert.Check(t, strings.Contains(string(manual), word), "the manual lacks %s of %s", word, c.name)
		}
	}
	for _, name := range attributeNames() {
		assert.Check(t, isAttribute(name), name)
		assert.Check(t, is.Contains(string(manual), name))
	}
}
