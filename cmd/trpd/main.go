// Command trpd turns signed trading signals into a long/short book, and the book into orders.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/view/render"
)

func main() {
	// Go would otherwise end a crash with exit code 2, which here means bad settings.
	debug.SetTraceback("crash")
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop. With the handler gone, a second one kills.
	context.AfterFunc(ctx, stop)
	c := &cli{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, env: os.Environ(), clock: clock.Real{}}
	os.Exit(c.run(ctx, os.Args[1:]))
}

// run carries out a command line, prints its error if it has one, and returns the exit code.
func (c *cli) run(ctx context.Context, args []string) int {
	c.app = &app.App{Clock: c.clock, Logger: c.logger, Version: buildVersion().String(), Stdin: c.stdin}
	defer func() {
		if err := c.app.Close(); err != nil {
			fmt.Fprintf(c.stderr, "trpd: stop the private Postgres: %v\n", err)
		}
	}()
	root := newRootCommand(c)
	root.SetArgs(append([]string{}, args...)) // Given nil, cobra reads os.Args.
	var started bool
	markStart(root, &started)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintf(c.stderr, "trpd: %s\n", render.CleanLines(err.Error()))
	if !started {
		fmt.Fprintf(c.stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return int(fault.Input)
	}
	return int(fault.Of(err))
}
