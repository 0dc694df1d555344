// Alpacasim serves a simulated Alpaca account on a loopback address, and prints the settings that
// point trpd at it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/sim/alpacasim"
)

const usage = `Usage: alpacasim [flags]

Serves a simulated Alpaca account on this machine, and prints the settings that point trpd at it.
The account lasts until the program ends.

  alpacasim --always-open > sim.env    # in one terminal
  . ./sim.env && trpd plan             # in another

`

type options struct {
	port, names, rate int
	prices            string
	seed              int64
	cash, faults      float64
	alwaysOpen, still bool
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], clock.Real{}, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "alpacasim:", err)
	}
	os.Exit(int(fault.Of(err)))
}

func parse(args []string, help io.Writer) (options, error) {
	var o options
	flags := flag.NewFlagSet("alpacasim", flag.ContinueOnError)
	flags.IntVar(&o.port, "port", 0, "port on 127.0.0.1 (default any free one)")
	flags.StringVar(&o.prices, "prices", "",
		"`file` of daily prices, redated to end at the last close (default a generated market)")
	flags.IntVar(&o.names, "names", 60, "number of stocks to generate")
	flags.Int64Var(&o.seed, "seed", 1, "seed of the generated market, the price moves and the faults")
	flags.Float64Var(&o.cash, "cash", 100_000, "starting cash in dollars")
	flags.BoolVar(&o.alwaysOpen, "always-open", false, "keep the market open at all hours, every day")
	flags.BoolVar(&o.still, "still", false, "keep prices from moving")
	flags.Float64Var(&o.faults, "faults", 0, "`share` of requests that fail, from 0 to 1")
	flags.IntVar(&o.rate, "requests-per-minute", 200, "rate limit of each of the two APIs")
	flags.SetOutput(io.Discard)
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(help, usage)
		flags.SetOutput(help)
		flags.PrintDefaults()
		return o, err
	case err != nil:
		return o, fault.Input.Errorf("%v; see --help", err)
	case flags.NArg() > 0:
		return o, fault.Input.Errorf("unexpected argument %q; a price file goes after --prices", flags.Arg(0))
	case o.port < 0 || o.port > math.MaxUint16:
		return o, fault.Input.Errorf("--port must be from 0 to 65535")
	case o.names < 1 || o.names > 10_000:
		return o, fault.Input.Errorf("--names must be from 1 to 10000")
	case !(o.cash >= 1 && o.cash <= 1e12):
		return o, fault.Input.Errorf("--cash must be from 1 to 1e12")
	case !(o.faults >= 0 && o.faults <= 1):
		return o, fault.Input.Errorf("--faults must be from 0 to 1, such as 0.05")
	case o.rate < 1:
		return o, fault.Input.Errorf("--requests-per-minute must be at least 1")
	}
	return o, nil
}

// run serves until the context ends.
func run(ctx context.Context, args []string, clk clock.Clock, stdout, stderr io.Writer) error {
	o, err := parse(args, stdout)
	if errors.Is(err, flag.ErrHelp) {
		return nil
	}
	if err != nil {
		return err
	}
	prices, universe, err := history(ctx, o, clk)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprintf("127.0.0.1:%d", o.port))
	if err != nil {
		return fmt.Errorf("%w; choose another --port", err)
	}
	sim := alpacasim.New(alpacasim.Options{
		Clock: clk, Seed: o.seed, Cash: decimal.NewFromFloat(o.cash), AlwaysOpen: o.alwaysOpen,
		RequestsPerMinute: o.rate, SpreadBps: 4, FillDelay: 50 * time.Millisecond,
	})
	// trpd remembers a book and its account, while each start here is a new account.
	name := "sim-" + clk.Now().Format("060102-150405")
	sim.SetAccount(alpacasim.AccountFlags{Number: strings.ToUpper(name)})
	sim.SetFaults(alpacasim.Faults{Rate: o.faults})
	market := list(sim, prices, o.seed)
	if !o.still {
		market.moveOnRequests(clk, o.alwaysOpen)
	}

	address := "http://" + listener.Addr().String()
	fmt.Fprintf(stderr, "Simulating Alpaca at %s with %d symbols and $%.0f. Ctrl-C ends it.\n",
		address, len(prices.Symbols), o.cash)
	if !o.alwaysOpen {
		fmt.Fprintln(stderr, "The market keeps New York's hours; --always-open lifts that.")
	}
	fmt.Fprint(stdout, settings(address, name, o.rate, universe))

	server := &http.Server{Handler: sim, ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	counts := sim.Counts()
	fmt.Fprintf(stderr, "Served %d requests and took %d orders. Final equity: $%s.\n",
		counts.Trading+counts.Data, len(sim.Orders()), sim.Equity().StringFixed(2))
	return nil
}

// settings returns shell commands. It names both addresses and both keys, so that none of a
// user's real ones stays in force.
func settings(address, book string, rate int, universe []string) string {
	var text strings.Builder
	for _, pair := range [][2]string{
		{"TRPD_BROKER_KIND", "alpaca-paper"},
		{"TRPD_BROKER_URL", address},
		{"TRPD_BROKER_DATA_URL", address},
		{"TRPD_BROKER_ACCOUNT", strings.ToUpper(book)},
		{"TRPD_BROKER_REQUESTS_PER_MINUTE", fmt.Sprint(rate)},
		{"APCA_API_KEY_ID", alpacasim.KeyID},
		{"APCA_API_SECRET_KEY", alpacasim.SecretKey},
		{"TRPD_PRICES_SOURCE", "alpaca"},
		{"TRPD_SIGNALS_SOURCE", "momentum"},
		{"TRPD_BOOK_NAME", book},
		{"TRPD_BOOK_UNIVERSE", strings.Join(universe, ",")},
	} {
		fmt.Fprintf(&text, "export %s='%s'\n", pair[0], strings.ReplaceAll(pair[1], "'", `'\''`))
	}
	return text.String()
}
