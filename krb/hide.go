package krb

import (
	"strconv"
	"strings"
)

// Hide returns text, which came from code that has seen the secret, without
// the secret, whether it stands there plain or quoted.
func (s Secret) Hide(text string) string {
	if len(s) == 0 {
		return text
	}
	plain := string(s)
	for _, quoted := range []string{strconv.QuoteToASCII(plain), strconv.Quote(plain)} {
		if inner := quoted[1 : len(quoted)-1]; inner != plain {
			text = hide(text, inner)
		}
	}
	text = hide(text, plain)
	// Every language has its own escapes, but leaves the stretches between them alone.
	escaped := func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"'\`, r) }
	for stretch := range strings.FieldsFuncSeq(plain, escaped) {
		if len(stretch) >= 4 && stretch != plain {
			text = strings.ReplaceAll(text, stretch, hidden)
		}
	}
	return text
}

// HideIn returns err with [Secret.Hide] applied to its text. If that changes
// the text, the result wraps nothing, since what it wrapped would still tell.
func (s Secret) HideIn(err error) error {
	if text := s.Hide(err.Error()); text != err.Error() {
		return hiddenError(text)
	}
	return err
}

type hiddenError string

func (e hiddenError) Error() string { return string(e) }

// hide leaves a short secret alone inside a longer word: it is there by
// chance, and a gap would give it away.
func hide(text, secret string) string {
	const chance = 6
	if len(secret) >= chance {
		return strings.ReplaceAll(text, secret, hidden)
	}
	var b strings.Builder
	for i := 0; i < len(text); i++ {
		if strings.HasPrefix(text[i:], secret) && !inWord(text, i-1) && !inWord(text, i+len(secret)) {
			b.WriteString(hidden)
			i += len(secret) - 1
		} else {
			b.WriteByte(text[i])
		}
	}
	return b.String()
}

func inWord(text string, i int) bool {
	if i < 0 || i >= len(text) {
		return false
	}
	c := text[i]
	return '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}
