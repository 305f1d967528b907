package main

import (
	"context"
	"io"
	"maps"
	"slices"
	"strings"
)

// completionScripts ask "completion -words", and fall back on files' names.
func completionScripts() map[string]string {
	return map[string]string{
		"bash": `_kadmin_lite() {
	local line=${COMP_LINE:0:COMP_POINT} words
	read -ra words <<<"$line"
	[[ $line == *[[:space:]] ]] && words+=("")
	mapfile -t COMPREPLY < <("$1" completion -words -- "${words[@]:1}" 2>/dev/null)
}
complete -o default -F _kadmin_lite kadmin-lite
`,
		"zsh": `#compdef kadmin-lite
local -a matches=(${(f)"$($words[1] completion -words -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
compadd -a matches || _files
`,
		"fish": `complete -c kadmin-lite -a '(kadmin-lite completion -words -- (commandline -opc)[2..] (commandline -ct | string collect -a) 2>/dev/null)'
`,
	}
}

func completionCommand() *command {
	return &command{
		name: "completion", summary: "Print the completion script for bash, zsh or fish",
		options:  []option{{name: "-words", help: "Print what the last of these words could be, as those scripts ask"}},
		operands: []operand{{name: "SHELL", repeats: true, complete: oneOf(slices.Sorted(maps.Keys(completionScripts()))...)}},

		unrecorded: true, run: runCompletion,
	}
}

func runCompletion(ctx context.Context, s *session, c *call) error {
	if !c.has("-words") {
		script, known := completionScripts()[strings.Join(c.operands, " ")]
		if !known {
			return usagef("the shells are bash, zsh and fish")
		}
		_, err := io.WriteString(s.out.stdout, script)
		return err
	}
	before, last := c.operands[:len(c.operands)-1], c.operands[len(c.operands)-1]
	for len(before) > 0 && isOptionWord(before[0]) {
		opt := findOption(globalOptions(), before[0])
		if before = before[1:]; opt != nil && opt.value != "" && len(before) == 0 {
			return nil
		} else if opt != nil && opt.value != "" {
			before = before[1:]
		}
	}
	s.offline = true
	candidates := s.candidates(ctx, before, last)
	if len(before) == 0 && strings.HasPrefix(last, "-") {
		candidates = optionNames(globalOptions())
	}
	for _, candidate := range candidates {
		if strings.HasPrefix(candidate, last) {
			s.out.linef("%s", candidate)
		}
	}
	return nil
}
