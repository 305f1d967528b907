package policy

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/k5plug/k5plug/krb"
)

// Settings are the options that the user gave to sudo.
type Settings struct {
	RunAsUser, RunAsGroup string // a name, or # and a number
	Prompt                string
	NetworkAddrs          string
	DebugLevel            uint32

	SetHome, PreserveEnvironment, PreserveGroups bool
	RunShell, LoginShell, ImpliedShell, Sudoedit bool
	IgnoreTicket, Noninteractive                 bool

	Other map[string]string // by sudo's names
}

// A User is who asks.
type User struct {
	Name           string
	UID, GID       uint32
	Groups         []uint32
	Cwd, TTY, Host string
	PID            uint32
	ParentPID      uint32
	SessionID      uint32
	// Principal is who the user says they are in Kerberos. Unless that is
	// Verified, a module that goes by it must have them authenticate.
	Principal krb.Principal
	Verified  bool

	Other map[string]string
}

// CommandInfo says how sudo is to run a command.
type CommandInfo struct {
	Path     string  // absolute
	UID, GID *uint32 // required, so that root is never the default
	Groups   []uint32
	Cwd      string
	UsePTY   bool

	Other map[string]string
}

// A binding ties a name in one of sudo's vectors to a field.
type binding struct {
	name string
	get  func() string // "" leaves the name out
	set  func(string) error
}

func text(name string, field *string) binding {
	return binding{name, func() string { return *field }, func(s string) error { *field = s; return nil }}
}

func flag(name string, field *bool) binding {
	get := func() string { return map[bool]string{true: "true"}[*field] }
	return binding{name, get, func(s string) (err error) { *field, err = strconv.ParseBool(s); return err }}
}

func parseNumber(s string) (uint32, error) {
	n, err := strconv.ParseUint(s, 10, 32)
	return uint32(n), err
}

func number(name string, field *uint32) binding {
	return binding{name, func() string { return fmt.Sprint(*field) }, func(s string) (err error) { *field, err = parseNumber(s); return err }}
}

func optionalNumber(name string, field **uint32) binding {
	get := func() string {
		if *field == nil {
			return ""
		}
		return fmt.Sprint(**field)
	}
	return binding{name, get, func(s string) error { *field = new(uint32); return number(name, *field).set(s) }}
}

func numbers(name string, field *[]uint32) binding {
	get := func() string { return strings.ReplaceAll(strings.Trim(fmt.Sprint(*field), "[]"), " ", ",") }
	return binding{name, get, func(s string) error {
		for word := range strings.FieldsFuncSeq(s, func(r rune) bool { return r == ',' }) {
			n, err := parseNumber(word)
			if *field = append(*field, n); err != nil {
				return err
			}
		}
		return nil
	}}
}

func (s *Settings) bindings() []binding {
	return []binding{
		text("runas_user", &s.RunAsUser), text("runas_group", &s.RunAsGroup), text("prompt", &s.Prompt),
		text("network_addrs", &s.NetworkAddrs), number("debug_level", &s.DebugLevel), flag("set_home", &s.SetHome),
		flag("preserve_environment", &s.PreserveEnvironment), flag("preserve_groups", &s.PreserveGroups),
		flag("run_shell", &s.RunShell), flag("login_shell", &s.LoginShell), flag("implied_shell", &s.ImpliedShell),
		flag("sudoedit", &s.Sudoedit), flag("ignore_ticket", &s.IgnoreTicket), flag("noninteractive", &s.Noninteractive),
	}
}

func (u *User) bindings() []binding {
	return []binding{
		text("user", &u.Name), number("uid", &u.UID), number("gid", &u.GID), numbers("groups", &u.Groups),
		text("cwd", &u.Cwd), text("tty", &u.TTY), text("host", &u.Host),
		number("pid", &u.PID), number("ppid", &u.ParentPID), number("sid", &u.SessionID),
		{"principal", func() string { return u.Principal.String() }, func(s string) error { return u.Principal.UnmarshalText([]byte(s)) }},
		flag("verified", &u.Verified),
	}
}

func (c *CommandInfo) bindings() []binding {
	return []binding{
		text("command", &c.Path), optionalNumber("runas_uid", &c.UID), optionalNumber("runas_gid", &c.GID),
		numbers("runas_groups", &c.Groups), text("cwd", &c.Cwd), flag("use_pty", &c.UsePTY),
	}
}

func parseVector(vector []string, known []binding, other *map[string]string) error {
	for _, pair := range vector {
		name, value, _ := strings.Cut(pair, "=")
		if i := slices.IndexFunc(known, func(b binding) bool { return b.name == name }); i >= 0 {
			if known[i].set(value) != nil {
				return fmt.Errorf("%s has the bad value %q", name, value)
			}
			continue
		}
		if *other == nil {
			*other = map[string]string{}
		}
		(*other)[name] = value
	}
	return nil
}

func makeVector(known []binding, other map[string]string) (vector []string) {
	for _, b := range known {
		if value := b.get(); value != "" {
			vector = append(vector, b.name+"="+value)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(other)) {
		if !slices.ContainsFunc(known, func(b binding) bool { return b.name == name }) {
			vector = append(vector, name+"="+other[name])
		}
	}
	return vector
}

// Parse reads sudo's NAME=VALUE vector.
func (s *Settings) Parse(vector []string) error { return parseVector(vector, s.bindings(), &s.Other) }

// Parse reads sudo's NAME=VALUE vector.
func (u *User) Parse(vector []string) error { return parseVector(vector, u.bindings(), &u.Other) }

// Parse reads sudo's NAME=VALUE vector.
func (c *CommandInfo) Parse(vector []string) error {
	return parseVector(vector, c.bindings(), &c.Other)
}

// Vector returns what Parse reads.
func (s *Settings) Vector() []string { return makeVector(s.bindings(), s.Other) }

// Vector returns what Parse reads.
func (u *User) Vector() []string { return makeVector(u.bindings(), u.Other) }

// Vector returns what Parse reads.
func (c *CommandInfo) Vector() []string { return makeVector(c.bindings(), c.Other) }
