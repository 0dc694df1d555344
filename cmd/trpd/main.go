// Command trpd turns signed trading signals into a long/short book, and the book into orders.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/view/render"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop. With the handler gone, a second one kills.
	context.AfterFunc(ctx, stop)
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, env: os.Environ(), clock: clock.Real{}}
	os.Exit(a.run(ctx, os.Args[1:]))
}

// run carries out a command line, prints its error if it has one, and returns the exit code.
func (a *app) run(ctx context.Context, args []string) int {
	defer a.stopPostgres()
	root := newRootCommand(a)
	root.SetArgs(append([]string{}, args...)) // Given nil, cobra reads os.Args.
	var started bool
	markStart(root, &started)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintf(a.stderr, "trpd: %s\n", render.CleanLines(err.Error()))
	if !started {
		fmt.Fprintf(a.stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return int(fault.Input)
	}
	return int(fault.Of(err))
}
