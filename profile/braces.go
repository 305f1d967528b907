package profile

import "strings"

// blanks is C's isspace; libkrb5 takes no other character for a space.
const blanks = " \t\n\v\f\r"

func trimLeft(s string) string  { return strings.TrimLeft(s, blanks) }
func trimRight(s string) string { return strings.TrimRight(s, blanks) }

// isBlankOrComment reports whether s says nothing.
func isBlankOrComment(s string) bool {
	s = trimLeft(s)
	return s == "" || s[0] == '#' || s[0] == ';'
}

// braceParser reads one file in MIT's syntax. An included file has its own.
type braceParser struct {
	*loader
	pos        Pos
	stack      []frame // the current section, then its open blocks
	wantBrace  bool    // the last line was "key =" with no value
	braceValue Pos     // the last value that was probably meant to open a block
	warnedText bool    // text before the first section has been reported
}

type frame struct {
	node *node
	name string
	pos  Pos
}

func (l *loader) parseBraces(name string, data []byte) error {
	p := &braceParser{loader: l}
	if err := eachLine(name, data, p.line); err != nil {
		return err
	}
	switch {
	case p.wantBrace:
		p.warn(p.top().pos, `%q has no value, so it is read as an empty block; write "" for an empty value`, p.top().name)
	case len(p.stack) > 1:
		p.warn(p.top().pos, `block %q is never closed, so it takes in the rest of the file; add a "}"`, p.top().name)
	}
	return nil
}

func (p *braceParser) top() frame { return p.stack[len(p.stack)-1] }

func (p *braceParser) line(line string, pos Pos) error {
	p.pos = pos
	p.checkLine(line, pos)
	if done, err := p.include(line, pos); done {
		return err
	}
	text := trimLeft(line)
	switch {
	case p.wantBrace:
		return p.openingBrace(text)
	case isBlankOrComment(text):
		return nil
	case len(p.stack) == 0 && line[0] != '[':
		return p.preamble(line)
	case text[0] == '[':
		return p.header(text[1:])
	case text[0] == '}':
		return p.closingBrace(text[1:])
	}
	return p.relation(text)
}

// preamble handles a line before the first section, which libkrb5 ignores.
func (p *braceParser) preamble(line string) error {
	if _, ok := directive(line, "module"); ok {
		return errorAt(p.pos, `the "module" directive, which takes the profile from a shared library, is not supported; put the settings in a file (plugins are mapped under [plugins])`)
	}
	switch text := strings.TrimSpace(line); {
	case isBlankOrComment(text):
	case text[0] == '[':
		p.warn(p.pos, "this header is indented, so it and its settings are ignored; the first header must start its line")
		p.warnedText = true
	case looksLikeInclude(text):
		p.warn(p.pos, "this include is indented, so it is ignored; it must start its line")
	case !p.warnedText:
		p.warn(p.pos, `text before the first [section] is ignored; put a header above it, or start it with "#"`)
		p.warnedText = true
	}
	return nil
}

func (p *braceParser) header(text string) error {
	if len(p.stack) > 1 {
		return errorAt(p.pos, `a section starts inside block %q, opened on line %d; close that with "}" on a line of its own`, p.top().name, p.top().pos.Line)
	}
	name, rest, ok := strings.Cut(text, "]")
	if !ok {
		return errorAt(p.pos, `the section header has no "]"`)
	}
	rest, final := strings.CutPrefix(rest, "*")
	if trimLeft(rest) != "" {
		return errorAt(p.pos, "text follows the section header; a setting or comment needs a line of its own")
	}
	p.checkHeader(name, p.pos)
	p.stack = p.stack[:0]
	p.push(p.profile.root, name, final)
	return nil
}

func (p *braceParser) push(parent *node, name string, final bool) {
	block := parent.open(name, p.pos)
	block.final = final
	p.stack = append(p.stack, frame{block, name, p.pos})
}

func (p *braceParser) openingBrace(text string) error {
	rest, ok := strings.CutPrefix(text, "{")
	if !ok {
		return errorAt(p.top().pos, `%q has no value, and no "{" starts the next line; write "" for an empty value`, p.top().name)
	}
	if !isBlankOrComment(rest) {
		p.warn(p.pos, `text after "{" is ignored; put it on a line of its own`)
	}
	p.wantBrace = false
	return nil
}

func (p *braceParser) closingBrace(rest string) error {
	if len(p.stack) < 2 {
		if p.braceValue.Line > 0 {
			return errorAt(p.pos, `"}" closes no block: the "{" on line %d has text after it, so it is read as a value`, p.braceValue.Line)
		}
		return errorAt(p.pos, `"}" closes no block`)
	}
	rest, final := strings.CutPrefix(rest, "*")
	if final {
		p.top().node.final = true
	}
	if !isBlankOrComment(rest) {
		p.warn(p.pos, `text after "}" is ignored; put it on a line of its own`)
	}
	p.stack = p.stack[:len(p.stack)-1]
	return nil
}

func (p *braceParser) relation(text string) error {
	tag, value, ok := strings.Cut(text, "=")
	tag, value = trimRight(tag), trimLeft(value)
	if !ok || tag == "" || strings.ContainsAny(tag, blanks) {
		return errorAt(p.pos, "%s", explainBadRelation(text))
	}
	key, dropped, final := strings.Cut(tag, "*")
	p.checkKey(key, p.pos)
	if dropped != "" {
		p.warn(p.pos, `%q is read as %q: "*" marks a key as final and ends its name`, tag, key)
	}
	switch bare := trimRight(value); {
	case bare == "" || bare == "{":
		if len(p.stack) > maxNesting {
			return errorAt(p.pos, "blocks are nested deeper than the limit of %d levels", maxNesting)
		}
		p.push(p.top().node, key, final)
		p.wantBrace = bare == ""
		return nil
	case bare[0] == '"':
		value = p.quoted(key, value[1:])
	default:
		value = bare
		p.checkBareValue(key, value)
	}
	p.top().node.add(key, entry{value, p.pos}, final)
	return nil
}

// quoted reads a value from just after its opening quote.
func (p *braceParser) quoted(key, text string) string {
	var value strings.Builder
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '"' {
			if !isBlankOrComment(text[i+1:]) {
				p.warn(p.pos, `text after the closing quote of %q is ignored; quote the whole value, and write \" for a quote in it`, key)
			}
			return value.String()
		}
		if c == '\\' && i+1 < len(text) {
			i++
			c = text[i]
			if j := strings.IndexByte("ntb", c); j >= 0 {
				c = "\n\t\b"[j]
			} else if c != '\\' && c != '"' {
				p.warn(p.pos, `a backslash in the quoted value of %q is dropped; write \\ to keep it`, key)
			}
		}
		value.WriteByte(c)
	}
	p.warn(p.pos, "the value of %q has no closing quote, so it runs to the end of the line", key)
	return value.String()
}
