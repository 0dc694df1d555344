package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

// Each folder has a file in a shape that users have, its clean twin, and a command for each.
func TestOrdinaryFilesGiveTheBookOfTheirTwins(t *testing.T) {
	t.Parallel()
	const small = " --set book.lookback=10 --set trp.activity_window=5 --set input.settle=0s"
	const feed = "trpd weights --method trp-mst --prices prices.csv --signals "
	refusals := map[string]string{
		"details_as_group_levels": "set book.group_columns", "value_column_wins": "set signals.value_column",
		"quarter_hours_as_hours": "15 minutes apart", "old_lz4_called_damaged": "older codec LZ4",
	}
	unlisted := map[string][]string{
		"stale_yyyymmdd_column":  {feed + "input.csv" + small, feed + "twin.csv" + small},
		"old_lz4_called_damaged": {feed + "input.parquet" + small, feed + "twin.csv" + small},
		"quarter_hours_as_hours": {
			"trpd weights --method inverse-vol --set prices.bar=1h --prices input.csv" + small,
			"trpd weights --method inverse-vol --set prices.bar=1h --prices twin.csv" + small,
		},
	}
	notes := map[string]string{"stale_yyyymmdd_column": "set signals.date_column", "empty_file_in_folder": "ZZZ.csv"}
	twins := must.Get(filepath.Glob(filepath.Join(sharedtest.Path(t, "inputs"), "*", "twin.csv")))
	if len(twins) < 22 {
		t.Fatalf("there are only the cases %q", twins)
	}
	for _, twin := range twins {
		dir := filepath.Dir(twin)
		name := filepath.Base(dir)
		t.Run(name, func(t *testing.T) {
			u, commands := newNewcomer(t), unlisted[name]
			if u.work = dir; commands == nil {
				commands = strings.Split(string(must.Get(os.ReadFile(filepath.Join(dir, "commands.txt")))), "\n")
			}
			const onlyTheBook = " --format csv 2>/dev/null"
			want := u.types(commands[1]+onlyTheBook, 0, `^symbol,weight`)
			if says, ok := refusals[name]; ok {
				u.types(commands[0], 2, says)
			} else if got := u.types(commands[0]+onlyTheBook, 0); got != want {
				t.Errorf("got\n%s\nwant\n%s", got, want)
			}
			if says, ok := notes[name]; ok {
				u.types(commands[0], 0, says)
			}
		})
	}
}

func TestASignedFeedIsTradedOnlyOnceSignedAndItsRunNamesTheKey(t *testing.T) {
	s := newTestSite(t)
	minisign := func(args ...string) {
		cmd := exec.Command("minisign", args...)
		cmd.Dir = s.dir
		s.check(cmd.Run())
	}
	minisign("-G", "-W", "-p", "feed.pub", "-s", "feed.key")
	s.configure(cronEverySecond, "signals: {public_key: feed.pub}")
	s.start("run").says("has no signature")
	if n := len(s.sim.Orders()); n > 0 {
		t.Fatalf("%d orders on a feed without a signature", n)
	}
	minisign("-S", "-s", "feed.key", "-m", "signals.csv")
	run := s.awaitRun(ledger.Done)
	s.checkBook(run)
	words := strings.Fields(string(must.Get(os.ReadFile(filepath.Join(s.dir, "feed.pub")))))
	if id := words[len(words)-2]; !strings.Contains(strings.Join(run.Notes, "\n"), id) {
		t.Errorf("the notes %q lack the key %s", run.Notes, id)
	}
}
