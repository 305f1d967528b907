package profile

// node is a section or block. Keys and blocks have separate names, and both keep
// the order in which they first appeared.
type node struct {
	pos       Pos
	final     bool
	keys      []string
	relations map[string]*relation
	names     []string
	blocks    map[string]*node
}

// relation holds all values of one key.
type relation struct {
	final   bool
	entries []entry
}

type entry struct {
	text string
	pos  Pos
}

// open returns the block in which to put what follows a header or a brace. If
// that block is already final the result is a detached one, so the text is
// still checked but has no effect.
func (n *node) open(name string, pos Pos) *node {
	block, ok := n.blocks[name]
	if ok && !block.final {
		return block
	}
	block = &node{pos: pos}
	if !ok {
		if n.blocks == nil {
			n.blocks = map[string]*node{}
		}
		n.blocks[name] = block
		n.names = append(n.names, name)
	}
	return block
}

func (n *node) add(key string, e entry, final bool) {
	r, ok := n.relations[key]
	if !ok {
		if n.relations == nil {
			n.relations = map[string]*relation{}
		}
		r = &relation{}
		n.relations[key] = r
		n.keys = append(n.keys, key)
	}
	if !r.final {
		r.entries, r.final = append(r.entries, e), final
	}
}
