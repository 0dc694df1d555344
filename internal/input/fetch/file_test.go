package fetch_test

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/fetch"
	"github.com/trpd/trpd/internal/input/table"
	"github.com/trpd/trpd/internal/testkit/must"
)

// busy is a clock that lets a writer act whenever the reader waits.
type busy struct {
	*clock.Virtual
	meanwhile func()
}

func (b busy) Sleep(ctx context.Context, d time.Duration) error {
	err := b.Virtual.Sleep(ctx, d)
	b.meanwhile()
	return err
}

func TestReadWaitsForAGrowingFile(t *testing.T) {
	for _, lines := range []int{3, 100} {
		path, virtual, written := filepath.Join(t.TempDir(), "s.csv"), clock.NewVirtual(time.Unix(1.7e9, 0)), 0
		grow := func() {
			if written < lines {
				written++
				must.OK(t, os.WriteFile(path, []byte(strings.Repeat("A,1\n", written)), 0o600))
				must.OK(t, os.Chtimes(path, virtual.Now(), virtual.Now()))
			}
		}
		grow()
		doc, err := fetch.Files{Clock: busy{virtual, grow}, Settle: time.Second}.Read(t.Context(), path)
		if lines == 3 && (err != nil || doc.Data != "A,1\nA,1\nA,1\n") ||
			lines == 100 && fault.Of(err) != fault.Stopped {
			t.Errorf("with %d lines: %v, %v", lines, doc, err)
		}
	}
}

func TestReadRefusesAFileThatItsWriterHolds(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux can tell")
	}
	file, err := os.Create(filepath.Join(t.TempDir(), "s.csv"))
	must.OK(t, err)
	_, err = file.WriteString("A,1\n")
	must.OK(t, err)
	files := fetch.Files{Clock: clock.NewVirtual(time.Now().Add(10 * time.Second)), Settle: time.Second}
	if _, err := files.Read(t.Context(), file.Name()); fault.Of(err) != fault.Stopped {
		t.Errorf("while it is open: %v", err)
	}
	must.OK(t, file.Close())
	if doc, err := files.Read(t.Context(), file.Name()); err != nil || doc.Data != "A,1\n" {
		t.Errorf("once it is closed: %v, %v", doc, err)
	}
}

func TestReadRefuses(t *testing.T) {
	dir := t.TempDir()
	huge := filepath.Join(dir, "huge.csv")
	must.OK(t, os.WriteFile(huge, nil, 0o600))
	must.OK(t, os.Truncate(huge, table.MaxBytes+1)) // A hole, which takes no space.
	for path, says := range map[string]string{huge: "limit of 2 GB", dir: "is a folder", huge + "x": "no such file"} {
		_, err := fetch.Files{Clock: clock.Real{}}.Read(t.Context(), path)
		if fault.Of(err) != fault.Input || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestGlobSkipsUnfinishedFiles(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"s.csv", "s.csv.tmp", "s.csv.part", ".s.csv",
		"~$s.xlsx", "s.csv~", "s.csv.md5", "s_temp_1.csv"} {
		must.OK(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	for pattern, want := range map[string]string{"*": "s.csv", "s_temp_*": "s_temp_1.csv"} {
		if got, err := fetch.Find(filepath.Join(dir, pattern), false); err != nil || len(got.Files) != 1 ||
			filepath.Base(got.Files[0].Path) != want {
			t.Errorf("%s gives %v, %v", pattern, got, err)
		}
	}
}

// endless is a writer at the other end of a pipe that never stops.
type endless struct{ given int }

func (e *endless) Read(p []byte) (int, error) {
	e.given += len(p)
	return len(p), nil
}

func TestAnEndlessStreamIsRefused(t *testing.T) {
	var pipe endless
	_, err := fetch.Stream("standard input", &pipe)
	if fault.Of(err) != fault.Input || !strings.Contains(err.Error(), "512 MB") || pipe.given > 600<<20 {
		t.Errorf("got %v after %d bytes", err, pipe.given)
	}
}
