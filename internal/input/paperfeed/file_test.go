package paperfeed

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
)

func TestFileFollowsItsFileAndOutlastsABadOne(t *testing.T) {
	s := config.Default()
	s.Prices.Path, s.Input.Settle = filepath.Join(t.TempDir(), "prices.csv"), 0
	f := &File{Reader: source.Reader{Settings: s}, Log: slog.New(slog.DiscardHandler)}
	if p, err := f.Prices(t.Context()); p != nil || err != nil {
		t.Fatalf("without a file: %v, %v", p, err)
	}
	for _, step := range []struct {
		rows string
		want float64
	}{
		{"2024-03-07,10\n", 10},
		{"2024-03-07,10\n2024-03-08,11\n", 11},
		{"2024-03-07,10\n2024-03-08,eleven\n", 11},
	} {
		if err := os.WriteFile(s.Prices.Path, []byte("date,AAPL\n"+step.rows), 0o600); err != nil {
			t.Fatal(err)
		}
		f.looked = time.Time{}
		p, err := f.Prices(t.Context())
		if err != nil || p == nil || p.Close[0][len(p.Times)-1] != step.want {
			t.Fatalf("after %q: %+v, %v", step.rows, p, err)
		}
	}
}
