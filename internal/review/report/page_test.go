package report_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/booktest"
	"github.com/trpd/trpd/internal/testkit/browsertest"
	"github.com/trpd/trpd/internal/view/render"
)

const hostile = `</td></svg><script>document.title="owned"</script><img src=x>`

func TestPage(t *testing.T) {
	t.Parallel()
	d := booktest.New(t, booktest.Options{
		Names: 24, Alpaca: &alpacasim.Options{SpreadBps: 6}, Set: []string{"risk.neutral=market", "risk.cap=0.06"},
	})
	b := browsertest.Start(t)
	show := func() {
		var page bytes.Buffer
		d.Must(whole(t, d).Page("trpd 1.0").Write(&page))
		b.Show(page.Bytes())
		b.CheckPage()
	}
	show()
	if text := b.Text("body"); !strings.Contains(text, "FAIL") || !strings.Contains(text, "no run in this period") ||
		strings.Contains(text, "NaN") {
		t.Errorf("the page of an empty period says:\n%s", text)
	}

	d.Groups.Labels[d.Stocks[0]][0] = hostile
	d.Set("book.method=trp-groups")
	trade(d, 7)
	record(t, d, ledger.Failed, hostile+"\x1b[2J")
	d.Sim.SetPrice("<B>X", 10)
	d.Sim.SetPosition("<B>X", decimal.NewFromInt(3))
	d.NextDay()
	trade(d, 2)
	show()
	b.Screenshot("report")
	for _, id := range []string{"return", "equity", "drawdown", "exposure", "tree"} {
		if b.Count("#"+id+" svg :is(path, polyline)") == 0 {
			t.Errorf("section %s draws nothing", id)
		}
	}
	r := whole(t, d)
	for id, want := range map[string]string{
		"runs": hostile, "sectors": hostile, "breaks": "<B>X", "checks": "report.max_breaks",
		"attribution": fmt.Sprintf("%.3f%%", 100*r.Realised),
	} {
		if text := b.Text("#" + id); !strings.Contains(text, want) {
			t.Errorf("section %s lacks %q:\n%s", id, want, text)
		}
	}
	if n := b.Count("img, #breaks b"); n > 0 {
		t.Errorf("text became %d elements", n)
	}
	b.Resize(390, 800)
	b.CheckPage()

	var terminal bytes.Buffer
	r.Output().Text(render.NewPrinter(&terminal, func(string) string { return "" }))
	if text := terminal.String(); strings.Contains(text, "\x1b") || !strings.Contains(text, "</td>") {
		t.Errorf("the terminal gets:\n%q", text)
	}
}
