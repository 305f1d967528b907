package strength

import (
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/k5plug/k5plug/profile"
)

// The character classes, in the order in which they are asked for.
const (
	lower uint8 = 1 << iota
	upper
	digit
	symbol
)

func classOf(c byte) uint8 {
	switch {
	case 'a' <= c && c <= 'z':
		return lower
	case 'A' <= c && c <= 'Z':
		return upper
	case '0' <= c && c <= '9':
		return digit
	}
	return symbol
}

// A classRule is one word of require_classes.
type classRule struct {
	from, to int // the lengths that it is for; a to of 0 is no limit
	needed   uint8
	count    int
}

func parseClassRules(v profile.Value) (all []classRule, _ error) {
	for word := range strings.FieldsSeq(v.Text) {
		var rule classRule
		list := word
		if span, rest, ranged := strings.Cut(word, ":"); ranged || strings.Contains(word, "-") {
			from, to, _ := strings.Cut(span, "-")
			if rule.from, rule.to, list = natural(from), natural(to), rest; !ranged || rule.from < 0 || rule.to < 0 {
				return nil, v.Errorf("require_classes: bad character class requirement %q: write MIN-MAX:CLASS,CLASS", word)
			} else if rule.to != 0 && rule.to < rule.from {
				return nil, v.Errorf("require_classes: no password has a length in the range of %q", word)
			}
		}
		for class := range strings.FieldsFuncSeq(list, func(c rune) bool { return c == ',' }) {
			if i := slices.Index([]string{"lower", "upper", "digit", "symbol"}, class); i >= 0 {
				rule.needed |= 1 << i
			} else if rule.count = natural(class); rule.count < 0 || rule.count > 4 {
				return nil, v.Errorf("require_classes: unknown character class %q: write lower, upper, digit, symbol or a count up to 4", class)
			}
		}
		all = append(all, rule)
	}
	return all, nil
}

// natural returns a number of digits alone, or -1.
func natural(text string) int {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return -1
	}
	return int(n)
}

// checkClasses returns what the password lacks, or "".
func checkClasses(all []classRule, password string) string {
	if len(all) == 0 {
		return ""
	}
	var has uint8
	for i := range len(password) {
		has |= classOf(password[i])
	}
	for _, rule := range all {
		switch missing := rule.needed &^ has; {
		case len(password) < rule.from || rule.to > 0 && len(password) > rule.to:
		case bits.OnesCount8(has) < rule.count:
			return fmt.Sprintf("Password must contain %d types of characters (lowercase, uppercase, numbers, symbols)", rule.count)
		case missing != 0:
			return "Password must contain " + [...]string{
				"a lowercase letter", "an uppercase letter", "a number", "a space or punctuation character",
			}[bits.TrailingZeros8(missing)]
		}
	}
	return ""
}
