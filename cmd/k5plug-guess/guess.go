package main

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/trustelem/zxcvbn"
	"github.com/trustelem/zxcvbn/match"
	"golang.org/x/text/unicode/norm"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/pluginmgr"
)

// scoredLength bounds the work, which grows faster than the square of the length.
const scoredLength = 64

func initVT(host pluginmgr.Host, want pluginmgr.Version, vt *pwqual.VTable) error {
	if err := want.Require(1); err != nil {
		return err
	}
	settings := host.Settings("minimum_score", "word")
	minimum, err := settings.Int("minimum_score", 3)
	if line, _ := settings.Value("minimum_score"); err == nil && (minimum < 1 || minimum > 4) {
		err = line.Errorf("minimum_score must be from 1 to 4")
	}
	var words []string
	for _, word := range settings.Values("word") {
		words = append(words, word.Text)
	}
	vt.Check = func(_ context.Context, req pwqual.Request) error {
		known := slices.Concat(words, req.Principal.Components, []string{req.Principal.Realm})
		known = append(known, strings.FieldsFunc(strings.Join(known, " "), func(r rune) bool { return !unicode.IsLetter(r) })...)
		for i := range known {
			known[i] = scored(known[i])
		}
		result := zxcvbn.PasswordStrength(scored(string(req.Password)), known)
		if result.Score >= minimum {
			return nil
		}
		return &pwqual.Refusal{Message: "Password is too easy to guess: " + explain(result.Sequence)}
	}
	return err
}

// scored returns the start of a text in ASCII, since zxcvbn finds no pattern in
// anything else. Accents are dropped, and other characters become letters, in
// a way that keeps their repetitions and runs. A stray byte is read as Latin-1.
func scored(text string) string {
	var plain []byte
	for i, r := range text {
		if r == utf8.RuneError {
			r = rune(text[i])
		}
		if r, _ = utf8.DecodeRuneInString(norm.NFD.String(string(r))); r > unicode.MaxASCII {
			r = 'a' + r%26
		}
		if plain = append(plain, byte(r)); len(plain) == scoredLength {
			break
		}
	}
	return string(plain)
}

// explain names the patterns that make up a password, longest first, and quotes none of it.
func explain(parts []*match.Match) string {
	parts = slices.SortedStableFunc(slices.Values(parts), func(a, b *match.Match) int { return len(b.Token) - len(a.Token) })
	var found []string
	for _, part := range parts {
		if name := describe(part); name != "" && !slices.Contains(found, name) && len(found) < 3 {
			found = append(found, name)
		}
	}
	if len(found) == 0 {
		return "it is too short"
	}
	return "it contains " + strings.Join(found, ", and ")
}

func describe(part *match.Match) string {
	name := map[string]string{
		"spatial":  "a run of neighbouring keys",
		"repeat":   "a repetition",
		"sequence": "letters or digits in order",
		"date":     "a date",
		"regex":    "a recent year",
	}[part.Pattern]
	if part.Pattern != "dictionary" {
		return name
	}
	name = cmp.Or(map[string]string{
		"passwords":    "a commonly used phrase or word",
		"user_inputs":  "the name of the account or the site",
		"female_names": "a common name", "male_names": "a common name", "surnames": "a common name",
	}[part.DictionaryName], "a common word")
	switch {
	case part.Reversed:
		name += " spelt backwards"
	case part.L33t:
		name += " with look-alike characters"
	}
	return name
}
