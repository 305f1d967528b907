package profile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour
)

// ParseDuration reads a Kerberos duration: seconds ("90"), units in falling order
// ("1d 2h 3m 4s"), "h:m", "h:m:s" or "d-h:m:s". The result fits in 32 bits of seconds.
//
// It differs from krb5_string_to_deltat in one way. That function stops at the
// first character it does not know, and so takes "1.5h" and "1w" for one second;
// here they are errors. Where stopping gives what was meant, as in "7days" and
// "10h # comment", the result is the same.
func ParseDuration(text string) (time.Duration, error) {
	s := durationScanner{rest: text}
	s.scan()
	switch {
	case s.overflow:
		return 0, fmt.Errorf("%q is too long a duration; the limit is 24855 days", text)
	case s.bad || !s.atEnd():
		return 0, fmt.Errorf("%q is not a duration; write it as 90, 30s, 1d12h or 1:30:00", text)
	}
	return time.Duration(s.seconds) * time.Second, nil
}

type durationScanner struct {
	rest          string
	unit          byte // the last unit letter, if the text ends with one
	seconds       int64
	bad, overflow bool
}

func (s *durationScanner) scan() {
	n := s.signed()
	switch {
	case s.accept('-'):
		s.add(n, day)
		s.add(s.field(), hour)
		for _, scale := range []int64{minute, 1} {
			s.bad = !s.accept(':') || s.bad
			s.add(s.field(), scale)
		}
	case s.accept(':'):
		s.add(n, hour)
		s.add(s.field(), minute)
		if s.accept(':') {
			s.add(s.field(), 1)
		}
	case s.rest != "" && strings.Contains("dhms", s.rest[:1]):
		s.units(n)
	default:
		s.add(n, 1)
	}
}

func (s *durationScanner) units(n int64) {
	for i, scale := range []int64{day, hour, minute, 1} {
		if !s.accept("dhms"[i]) {
			continue
		}
		s.add(n, scale)
		s.unit = "dhms"[i]
		if next := trimLeft(s.rest); next == "" || !strings.Contains("-0123456789", next[:1]) {
			return
		}
		n = s.signed()
	}
	s.bad = true
}

// atEnd reports whether all that is left is a comment or the rest of a unit's name.
func (s *durationScanner) atEnd() bool {
	rest := s.rest
	if i := strings.IndexAny(rest, "#;"); i >= 0 {
		rest = rest[:i]
	}
	if rest = trimRight(rest); rest == "" {
		return true
	}
	switch strings.TrimSuffix(string(s.unit)+rest, "s") {
	case "day", "hr", "hour", "min", "minute", "sec", "second":
		return true
	}
	return false
}

func (s *durationScanner) accept(c byte) bool {
	if s.rest == "" || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *durationScanner) signed() int64 {
	s.rest = trimLeft(s.rest)
	if s.accept('-') {
		return -s.digits(math.MaxInt)
	}
	return s.digits(math.MaxInt)
}

// field reads a later part of a clock form.
func (s *durationScanner) field() int64 { return s.digits(2) }

func (s *durationScanner) digits(most int) int64 {
	rest := strings.TrimLeft(s.rest, "0123456789")
	digits := s.rest[:len(s.rest)-len(rest)]
	s.rest = rest
	if digits == "" || len(digits) > most {
		s.bad = true
		return 0
	}
	n, err := strconv.ParseInt(digits, 10, 32)
	s.overflow = s.overflow || err != nil
	return n
}

func (s *durationScanner) add(n, scale int64) {
	part := n * scale
	s.seconds += part
	if max(part, s.seconds) > math.MaxInt32 || min(part, s.seconds) < math.MinInt32 {
		s.overflow = true
	}
}
