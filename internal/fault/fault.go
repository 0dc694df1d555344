// Package fault sorts errors into the classes that trpd's exit codes report.
package fault

import (
	"errors"
	"fmt"
)

// Class is a kind of outcome. Its value is the exit code.
type Class int

// The classes, which are part of the command line's contract.
const (
	None    Class = 0
	Failed  Class = 1 // Anything not classed below.
	Input   Class = 2 // Bad usage, settings or input.
	Stopped Class = 3 // A guard refused to trade.
	Short   Class = 4 // Finished short of the target.
)

type classed struct {
	class Class
	err   error
}

func (c *classed) Error() string { return c.err.Error() }
func (c *classed) Unwrap() error { return c.err }

// Wrap puts err, if there is one, into the class, keeping its text.
func (c Class) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return &classed{class: c, err: err}
}

// Errorf is [fmt.Errorf] for an error of the class.
func (c Class) Errorf(format string, args ...any) error {
	return c.Wrap(fmt.Errorf(format, args...))
}

// Of returns the outermost class that err was given.
func Of(err error) Class {
	if err == nil {
		return None
	}
	if c, ok := errors.AsType[*classed](err); ok {
		return c.class
	}
	return Failed
}
