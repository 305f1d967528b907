package pwqual

// A Reason is the kind of a refusal. These are kadm5's four.
type Reason string

// The reasons. Any other value counts as Generic.
const (
	TooShort   Reason = "too_short"
	Classes    Reason = "classes"
	Dictionary Reason = "dictionary"
	Generic    Reason = "generic"
)

// A Refusal is a module's verdict that a password is not good enough, as
// opposed to a fault that kept it from judging.
type Refusal struct {
	Reason  Reason
	Message string // for the user; if it is empty, the wrapper puts in MIT's words for Reason
	Module  string // set by the wrapper
}

func (r *Refusal) Error() string {
	switch {
	case r == nil:
		return "a nil *pwqual.Refusal was returned as an error"
	case r.Module == "":
		return r.from("").Message
	}
	return Interface.Name + " module " + r.Module + ": " + r.Message
}

// from returns a complete copy, since a module may return one value many times.
func (r *Refusal) from(module string) *Refusal {
	c := &Refusal{Reason: r.Reason, Module: module}
	switch r.Reason {
	case TooShort:
		c.Message = "Password is too short"
	case Classes:
		c.Message = "Password does not contain enough character classes"
	case Dictionary:
		c.Message = "Password is in the password dictionary"
	default:
		c.Reason, c.Message = Generic, "Unspecified password quality failure"
	}
	if r.Message != "" {
		c.Message = r.Message
	}
	return c
}
