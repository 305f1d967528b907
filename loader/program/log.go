package program

import (
	"context"
	"log/slog"
	"slices"

	"github.com/k5plug/k5plug/loader/internal/wire"
)

// A logHandler sends every record to the host, whose logger picks the levels.
type logHandler struct {
	conn  *wire.Conn
	group string // "" or names, each followed by a dot
	attrs []wire.Attr
}

func (logHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h logHandler) Handle(_ context.Context, r slog.Record) error {
	attrs := slices.Clip(h.attrs)
	for attr := range r.Attrs {
		attrs = appendAttr(attrs, h.group, attr)
	}
	return wire.Notify(h.conn, wire.LogMethod, wire.Log{Level: r.Level.String(), Message: r.Message, Attrs: attrs})
}

func (h logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	h.attrs = appendAttr(slices.Clip(h.attrs), h.group, slog.GroupAttrs("", attrs...))
	return h
}

func (h logHandler) WithGroup(name string) slog.Handler {
	h.group += name + "."
	return h
}

func appendAttr(attrs []wire.Attr, group string, attr slog.Attr) []wire.Attr {
	value := attr.Value.Resolve()
	if value.Kind() != slog.KindGroup {
		return append(attrs, wire.Attr{Key: group + attr.Key, Value: value.String()})
	}
	if attr.Key != "" {
		group += attr.Key + "."
	}
	for _, member := range value.Group() {
		attrs = appendAttr(attrs, group, member)
	}
	return attrs
}
