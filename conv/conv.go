// Package conv is the conversation between a module and the user. A module
// never touches the terminal: it sends messages, and the program that loaded
// it shows them and collects the answers.
package conv

import (
	"context"
	"errors"
	"time"
)

// ErrNoUser is the answer to a prompt when there is nobody to ask.
var ErrNoUser = errors.New("no terminal to ask the user on")

// A Style says how a message is shown, and whether it has an answer.
type Style string

// The first three styles are prompts. The other two have no answer.
const (
	EchoOff Style = "echo_off" // the answer is not shown as it is typed
	EchoOn  Style = "echo_on"
	Masked  Style = "masked" // one mark is shown for each character
	Info    Style = "info"
	Error   Style = "error"
)

// Prompts reports whether a message of this style has an answer.
func (s Style) Prompts() bool { return s != Info && s != Error }

// A Message is one step of a conversation.
type Message struct {
	Style Style
	Text  string
	// Timeout, unless it is 0, ends a prompt with context.DeadlineExceeded.
	Timeout time.Duration
}

// A Func shows one message and returns the answer, without its line end.
// It gives up when ctx ends.
type Func func(ctx context.Context, m Message) ([]byte, error)
