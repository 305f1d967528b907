package profile

import (
	"encoding/json"
	"errors"
	"fmt"
)

const jsonVersion = 1

// Text travels as []byte, which is base64, since a JSON string cannot hold bytes
// that are not UTF-8.
type jsonProfile struct {
	Version  int        `json:"version"`
	Names    [][]byte   `json:"names,omitempty"` // file names, which the rest refers to by index
	Files    []int      `json:"files,omitempty"`
	Sections []jsonItem `json:"sections,omitempty"`
	Warnings []jsonItem `json:"warnings,omitempty"`
}

// jsonItem is a block, a value or a warning.
type jsonItem struct {
	Name   []byte     `json:"name,omitempty"`
	Text   []byte     `json:"text,omitempty"`
	File   int        `json:"file,omitempty"`
	Line   int        `json:"line,omitempty"`
	Values []jsonItem `json:"values,omitempty"`
	Blocks []jsonItem `json:"blocks,omitempty"`
}

// MarshalJSON encodes the whole profile for another process, with its positions,
// empty blocks and warnings. The form is versioned and not meant for people.
func (p *Profile) MarshalJSON() ([]byte, error) {
	e := jsonEncoder{out: jsonProfile{Version: jsonVersion}, index: map[string]int{}}
	for _, file := range p.Files() {
		e.out.Files = append(e.out.Files, e.file(file))
	}
	if top := p.Section(); top.Exists() {
		e.out.Sections = e.blocks(top.node)
	}
	for _, w := range p.Warnings() {
		e.out.Warnings = append(e.out.Warnings, e.item("", w.Message, w.Pos))
	}
	return json.Marshal(e.out)
}

type jsonEncoder struct {
	out   jsonProfile
	index map[string]int
}

func (e *jsonEncoder) file(name string) int {
	i, ok := e.index[name]
	if !ok {
		i = len(e.out.Names)
		e.index[name] = i
		e.out.Names = append(e.out.Names, []byte(name))
	}
	return i
}

func (e *jsonEncoder) item(name, text string, pos Pos) jsonItem {
	return jsonItem{Name: []byte(name), Text: []byte(text), File: e.file(pos.File), Line: pos.Line}
}

func (e *jsonEncoder) blocks(parent *node) []jsonItem {
	var items []jsonItem
	for _, name := range parent.names {
		n := parent.blocks[name]
		item := e.item(name, "", n.pos)
		for _, key := range n.keys {
			for _, v := range n.relations[key].entries {
				item.Values = append(item.Values, e.item(key, v.text, v.pos))
			}
		}
		item.Blocks = e.blocks(n)
		items = append(items, item)
	}
	return items
}

// UnmarshalJSON fills a new Profile from the output of [Profile.MarshalJSON].
func (p *Profile) UnmarshalJSON(data []byte) error {
	var in *jsonProfile
	if err := json.Unmarshal(data, &in); err != nil {
		return fmt.Errorf("decoding a profile: %w", err)
	}
	if in == nil {
		return nil
	}
	if in.Version != jsonVersion {
		return fmt.Errorf("decoding a profile: its format is version %d, and this program reads version %d", in.Version, jsonVersion)
	}
	var d jsonDecoder
	for _, name := range in.Names {
		d.names = append(d.names, string(name))
	}
	out := Profile{root: &node{}}
	for _, i := range in.Files {
		out.files = append(out.files, d.pos(jsonItem{File: i}).File)
	}
	d.blocks(out.root, in.Sections, 0)
	for _, w := range in.Warnings {
		out.warnings = append(out.warnings, Warning{d.pos(w), string(w.Text)})
	}
	if d.damaged {
		return errors.New("decoding a profile: it refers to a file that it does not list, or nests too deeply")
	}
	*p = out
	return nil
}

type jsonDecoder struct {
	names   []string
	damaged bool
}

func (d *jsonDecoder) pos(item jsonItem) Pos {
	if item.File < 0 || item.File >= len(d.names) {
		d.damaged = true
		return Pos{}
	}
	return Pos{d.names[item.File], item.Line}
}

func (d *jsonDecoder) blocks(parent *node, items []jsonItem, depth int) {
	for _, item := range items {
		d.damaged = d.damaged || depth > maxNesting
		n := parent.open(string(item.Name), d.pos(item))
		for _, v := range item.Values {
			n.add(string(v.Name), entry{string(v.Text), d.pos(v)}, false)
		}
		d.blocks(n, item.Blocks, depth+1)
	}
}
