package render

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
)

// NewLogHandler returns a handler that writes short lines for a person who is watching a command:
// no time, and a level only for warnings and errors.
func NewLogHandler(w io.Writer, level slog.Leveler, getenv func(string) string) slog.Handler {
	return &logHandler{mu: new(sync.Mutex), printer: NewPrinter(w, getenv), level: level}
}

type logHandler struct {
	mu      *sync.Mutex
	printer *Printer
	level   slog.Leveler
	// attrs holds the attributes given so far, already written out, and group the prefix of keys.
	attrs, group string
}

func (h *logHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.level.Level()
}

func (h *logHandler) Handle(_ context.Context, r slog.Record) error {
	line := Clean(r.Message)
	switch {
	case r.Level >= slog.LevelError:
		line = h.printer.paint("error: ", Bad) + line
	case r.Level >= slog.LevelWarn:
		line = h.printer.paint("warning: ", Warn) + line
	}
	attrs := h.attrs
	for a := range r.Attrs {
		attrs += attribute(h.group, a)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.printer.line(line + h.printer.paint(attrs, Faint))
	return h.printer.err
}

func (h *logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	child := *h
	for _, a := range attrs {
		child.attrs += attribute(h.group, a)
	}
	return &child
}

func (h *logHandler) WithGroup(name string) slog.Handler {
	child := *h
	child.group += name + "."
	return &child
}

func attribute(group string, a slog.Attr) string {
	if a.Key == "" {
		return ""
	}
	value := a.Value.Resolve().String()
	if value == "" || strings.ContainsAny(value, " =\n") {
		value = fmt.Sprintf("%q", value)
	}
	return Clean(" " + group + a.Key + "=" + value)
}
