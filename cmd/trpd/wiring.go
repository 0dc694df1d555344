package main

import (
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/source"
)

// reader returns the reader of the signals and prices that the settings name.
func (a *app) reader(s *config.Settings) (source.Reader, error) {
	return source.Reader{Settings: s, Stdin: a.stdin, Clock: a.clock}, nil
}
