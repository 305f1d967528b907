package main

import "strings"

// A word is part of a command line, without its quotes.
type word struct {
	text       string
	start, end int // where it is in the line
}

// scanWords splits a line as MIT's ss library does: at spaces and tabs, except
// between double quotes, where two in a row stand for one. A backslash is an
// ordinary character.
func scanWords(line string) (words []word, balanced bool) {
	quoted := false
	for i := 0; i < len(line); {
		if isBlank(line[i]) {
			i++
			continue
		}
		start := i
		var text []byte
		for ; i < len(line) && (quoted || !isBlank(line[i])); i++ {
			switch {
			case line[i] != '"':
				text = append(text, line[i])
			case quoted && strings.HasPrefix(line[i:], `""`):
				text = append(text, '"')
				i++
			default:
				quoted = !quoted
			}
		}
		words = append(words, word{string(text), start, i})
	}
	return words, !quoted
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

// splitLine returns the words of a command line, and none for a comment.
func splitLine(line string) ([]string, error) {
	if strings.HasPrefix(strings.TrimLeft(line, " \t"), "#") {
		return nil, nil
	}
	if strings.ContainsRune(line, 0) {
		return nil, usagef("NUL byte in command line")
	}
	words, balanced := scanWords(line)
	if !balanced {
		return nil, usagef("Unbalanced quotes in command line")
	}
	return texts(words), nil
}

func texts(words []word) []string {
	texts := make([]string, len(words))
	for i, w := range words {
		texts[i] = w.text
	}
	return texts
}

// joinLine is the inverse of splitLine.
func joinLine(words ...string) string {
	quoted := make([]string, len(words))
	for i, w := range words {
		if w == "" || strings.ContainsAny(w, " \t\"") {
			w = `"` + strings.ReplaceAll(w, `"`, `""`) + `"`
		}
		quoted[i] = w
	}
	return strings.Join(quoted, " ")
}
