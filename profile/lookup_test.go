package profile_test

import (
	"encoding/json"
	"io"
	"testing"
	"time"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/profile"
)

func TestEmpty(t *testing.T) {
	for _, p := range []*profile.Profile{nil, {}, parse(t, "f", "[a]")} {
		s := p.Section("a", "b").Section("c")
		assert.Assert(t, !s.Exists() && s.Keys() == nil && s.Sections() == nil && s.Values("k") == nil)
		assert.Equal(t, s.Pos(), profile.Pos{})
		assert.DeepEqual(t, s.Path(), []string{"a", "b", "c"})
		assert.Equal(t, s.String("k", "default"), "default")
		n, err := s.Int("k", 7)
		assert.NilError(t, err)
		assert.Equal(t, n, 7)
		assertSurvivesJSON(t, p)
	}
}

func TestResultsAreCopies(t *testing.T) {
	p := parse(t, "f", "[a]\nk = 1")
	s := p.Section("a")
	s.Keys()[0], s.Path()[0], s.Values("k")[0].Path[0], p.Section().Sections()[0] = "x", "x", "x", "x"
	assert.Equal(t, summary(p), "a/k=1")
	assert.DeepEqual(t, s.Path(), []string{"a"})
}

func TestAppDefault(t *testing.T) {
	p := parse(t, "f", "[appdefaults]\nk = all\nR = {\nk = realm\n}\nS = {\nk = realm\n}\napp = {\nk = app\nR = {\nk = both\n}\n}")
	for _, c := range [][3]string{{"app", "R", "both"}, {"app", "S", "app"}, {"app", "", "app"}, {"x", "R", "realm"}, {"x", "T", "all"}} {
		v, _ := p.AppDefault(c[0], c[1], "k")
		assert.Equal(t, v.Text, c[2])
	}
	_, ok := p.AppDefault("app", "R", "other")
	assert.Assert(t, !ok)
}

func TestConversions(t *testing.T) {
	s := parse(t, "f", "[a]\nyes = On\nno = NIL\nn = +010\nbig = 2147483648\nf = f\nd = 1h").Section("a")
	for key, want := range map[string]bool{"yes": true, "no": false} {
		got, err := s.Bool(key, !want)
		assert.NilError(t, err)
		assert.Equal(t, got, want)
	}
	n, err := s.Int("n", 0)
	assert.NilError(t, err)
	assert.Equal(t, n, 10)
	d, err := s.Duration("d", 0)
	assert.NilError(t, err)
	assert.Equal(t, d, time.Hour)

	_, err = s.Int("big", 0)
	assertFails(t, err, `f:5: big: "2147483648" is not a whole number`)
	_, err = s.Bool("f", true)
	assertFails(t, err, `f:6: f: "f" is not a boolean`)
	_, err = s.Duration("f", 0)
	assertFails(t, err, `f:6: f: "f" is not a duration`)

	v := profile.Value{Text: "h:88\t# c", Pos: profile.Pos{File: "a\x1bb", Line: 3}}
	assert.Equal(t, v.Host(), "h:88")
	assert.ErrorIs(t, v.Errorf("x: %w", io.EOF), io.EOF)
	assert.Error(t, v.Errorf("x"), `"a\x1bb":3: x`)
}

// durationCases are also put to libkrb5.
var durationCases = map[string]int{
	"90": 90, " -5": -5, "1d 2h 3m 4s": 93784, "1d-1s": 86399, "2h ": 7200, "1:30": 5400, "100:00:01": 360001,
	"1-02:03:04": 93784, "7days": 604800, "10hrs": 36000, "5min": 300, "30sec": 30, "24h # c": 86400, "24855d": 2147472000,
}

func TestParseDuration(t *testing.T) {
	for text, seconds := range durationCases {
		d, err := profile.ParseDuration(text)
		assert.NilError(t, err)
		assert.Equal(t, d, time.Duration(seconds)*time.Second, text)
	}
	for _, text := range []string{"", "h", "1.5h", "1w", "24H", "1month", "500ms", "1h1d", "1h30", "1 h", "1:100", "1-2:3", "1day 2h"} {
		_, err := profile.ParseDuration(text)
		assert.ErrorContains(t, err, "is not a duration", text)
	}
	_, err := profile.ParseDuration("24856d")
	assert.ErrorContains(t, err, "too long")
}

func assertSurvivesJSON(t *testing.T, p *profile.Profile) {
	t.Helper()
	data, err := json.Marshal(p)
	assert.NilError(t, err)
	var back profile.Profile
	assert.NilError(t, json.Unmarshal(data, &back))
	assert.DeepEqual(t, back.Dump(), p.Dump())
	assert.DeepEqual(t, facts(back.Section(), ""), facts(p.Section(), ""))
	assert.DeepEqual(t, back.Warnings(), p.Warnings())
	assert.DeepEqual(t, back.Files(), p.Files())
	assert.Equal(t, back.Section("a", "b").Pos(), p.Section("a", "b").Pos())
}

func TestJSON(t *testing.T) {
	assertSurvivesJSON(t, parse(t, "f\xff", "[a]\nb = {\n}\n\xe9 = \xfe # c\n[empty]"))
	var p profile.Profile
	assert.ErrorContains(t, json.Unmarshal([]byte(`{"version":2}`), &p), "version 2")
	assert.ErrorContains(t, json.Unmarshal([]byte(`{"version":1,"files":[3]}`), &p), "does not list")
}
