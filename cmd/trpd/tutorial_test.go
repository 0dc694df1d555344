package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/browsertest"
	"github.com/trpd/trpd/internal/testkit/daytest"
	"github.com/trpd/trpd/internal/testkit/must"
)

// serves runs a command in a terminal of its own, until Ctrl-C.
func (u *newcomer) serves(command string) *siteProcess {
	return (&site{tb: u.t, binary: "sh", dir: u.work, env: u.env}).start("-c", "exec "+command)
}

func TestTheTutorialWorks(t *testing.T) {
	t.Parallel()
	daytest.AwaitLong()
	// A step that lost its simulator must not find Alpaca.
	u := newNewcomer(t, "TRPD_HTTP_LISTEN=127.0.0.1:0",
		"TRPD_BROKER_URL=http://127.0.0.1:1", "TRPD_BROKER_DATA_URL=http://127.0.0.1:1")
	blocks := codeBlocks(projectFile(t, "docs/tutorial.md"), "sh")
	next := func() (block string) {
		block, blocks = blocks[0], blocks[1:]
		return block
	}

	// This binary stands in for trpd, which saves linking it again.
	if install := next(); install != "go install ./cmd/trpd ./cmd/alpacasim\n" {
		t.Fatalf("the tutorial starts with %q", install)
	}
	bin := t.TempDir()
	if out, err := exec.Command("go", "build", "-o", bin, "../alpacasim").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	u.env[0] = strings.Replace(u.env[0], "PATH=", "PATH="+bin+":", 1)

	u.types(next(), 0)
	u.types(next(), 0, `Long +50.0% +4 names`, `└─ XLK`)
	paper := next()
	u.types(paper, 0, `8 orders, none sent`, `Run 1 on 2024-11-29: done`, `from no position to short`)
	u.types(regexp.MustCompile(`trpd rebalance.*`).FindString(paper), 0, `Nothing to trade`)

	daemon := u.serves(next()).says("leading the book")
	u.types(next(), 0)
	daemon.await("TEC03 to be bought", func() bool {
		return strings.Contains(u.types("trpd explain TEC03", 0), ", done)\nWent from no position to long")
	})
	u.types(next(), 0, `TEC03 in run`, `State +halted .* just trying`, `Daemon +running`, `is active`)
	if page := daemon.get("/"); !strings.Contains(page, "TEC03") {
		t.Error("the status page lacks the new position")
	}
	daemon.signal(syscall.SIGINT)
	daemon.exits(0)

	sim := u.serves(next()).says("Simulating Alpaca")
	sim.await("sim.env", func() bool {
		return strings.Contains(string(must.Get(os.ReadFile(filepath.Join(u.work, "sim.env")))), "TRPD_BOOK_UNIVERSE")
	})
	u.types(next(), 0, `No check failed`, `(?s): done.* 9 positions.*: done.* 0 positions`)

	// The simulator plays Alpaca, with only its addresses kept.
	keys := strings.NewReplacer("YOUR_KEY", alpacasim.KeyID, "YOUR_SECRET", alpacasim.SecretKey)
	u.types(`eval "$(grep _URL= sim.env)"`+"\n"+keys.Replace(next()), 0,
		`book alpaca, trp-sector, broker alpaca-paper`, `No check failed`, `9 orders, none sent`)
	if len(blocks) > 0 {
		t.Errorf("these commands were not tried: %q", blocks)
	}
}

// With TRPD_TEST_SCREENSHOTS, this also draws docs/status.png.
func TestTheReadmesPicture(t *testing.T) {
	t.Parallel()
	b, u := browsertest.Start(t), newNewcomer(t, "TRPD_HTTP_LISTEN=127.0.0.1:0")
	u.types("trpd demo --keep demo", 0)
	daemon := u.serves("trpd run --config demo/trpd.yaml").says("leading the book")
	b.Resize(1280, 400)
	b.Open("http://" + daemon.address())
	// Four of the page's sections fit on the README's first screen.
	browsertest.Eval[bool](b, `(
		document.querySelectorAll("footer, section:not(#book, #equity, #sectors, #tree)").forEach(e => e.remove()),
		document.querySelectorAll("#equity, #tree").forEach(e => e.classList.add("half")),
		document.querySelector("#equity").after(document.querySelector("#tree")),
		document.querySelector("#tree").style.gridRow = "span 2",
		true)`)
	if b.Count("section") != 4 || !strings.Contains(b.Text("#tree"), "XLK") || !strings.Contains(b.Text("#book"), "$") {
		t.Errorf("the page has changed:\n%s", b.Text("main"))
	}
	b.Screenshot("status")
	daemon.signal(syscall.SIGINT)
	daemon.exits(0)
}
