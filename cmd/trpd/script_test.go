package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// TestMain makes this test binary trpd itself when it is run under that name.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "trpd" {
		main()
	}
	pgtest.Main(m)
}

// trpdBinary returns the path of an executable that is trpd.
func trpdBinary(t *testing.T) string {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "trpd")
	if err := os.Symlink(self, path); err != nil {
		t.Fatal(err)
	}
	return path
}

// TestScripts runs testdata/script/*.txtar. Beside testscript's own commands, they have:
//
//	market NAMES DAYS     write prices.csv, signals.csv and groups.csv, ending on 2024-12-31
//	database              set TRPD_DATABASE_URL to a fresh, migrated database
//	exits CODE CMD ARG... run a command that must exit with the code
//	json PATH VALUE       check stdout: PATH is like weights.0.symbol, or 'weights.#' for a length
func TestScripts(t *testing.T) {
	bin := filepath.Dir(trpdBinary(t))
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Values[testKey{}] = t
			env.Setenv("PATH", bin+string(filepath.ListSeparator)+env.Getenv("PATH"))
			env.Setenv("TRPD_DATABASE_DOWNLOAD", "false")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"market":   scriptCommand(2, scriptMarket),
			"database": scriptCommand(0, scriptDatabase),
			"exits":    scriptCommand(2, scriptExits),
			"json":     scriptCommand(2, scriptJSON),
		},
	})
}

type testKey struct{}

func scriptCommand(least int, run func(*testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) < least {
			ts.Fatalf("want at least %d arguments, and no !", least)
		}
		run(ts, args)
	}
}

func scriptNumber(ts *testscript.TestScript, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}

func scriptMarket(ts *testscript.TestScript, args []string) {
	m := market.Generate(market.Options{Names: scriptNumber(ts, args[0]), Days: scriptNumber(ts, args[1]), Seed: 1})
	ts.Check(m.WriteFiles(ts.MkAbs(".")))
}

func scriptDatabase(ts *testscript.TestScript, _ []string) {
	ts.Setenv("TRPD_DATABASE_URL", pgtest.URL(ts.Value(testKey{}).(*testing.T)))
}

func scriptExits(ts *testscript.TestScript, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if code != scriptNumber(ts, args[0]) {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// scriptJSON compares numbers to 1e-9, and other values as JSON or as bare strings.
func scriptJSON(ts *testscript.TestScript, args []string) {
	var v any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &v))
	for step := range strings.SplitSeq(args[0], ".") {
		found := false
		switch parent := v.(type) {
		case map[string]any:
			v, found = parent[step]
		case []any:
			if step == "#" {
				v, found = float64(len(parent)), true
			} else if i := scriptNumber(ts, step); i < len(parent) {
				v, found = parent[i], true
			}
		}
		if !found {
			ts.Fatalf("the JSON has no %s in %s", step, args[0])
		}
	}
	got, err := json.Marshal(v)
	ts.Check(err)
	want, err := strconv.ParseFloat(args[1], 64)
	if n, ok := v.(float64); ok && err == nil && math.Abs(n-want) <= 1e-9 {
		return
	}
	if string(got) != args[1] && (err == nil || string(got) != fmt.Sprintf("%q", args[1])) {
		ts.Fatalf("%s is %s, want %s", args[0], got, args[1])
	}
}
