package source_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
)

// signer is a pair of keys made by the minisign program.
type signer struct{ public, secret, id, line string }

func minisign(t *testing.T, args ...string) {
	t.Helper()
	if out, err := exec.Command("minisign", args...).CombinedOutput(); err != nil {
		t.Fatalf("minisign, which these tests need: %v: %s", err, out)
	}
}

func newSigner(t *testing.T) signer {
	dir := t.TempDir()
	s := signer{public: filepath.Join(dir, "feed.pub"), secret: filepath.Join(dir, "feed.key")}
	minisign(t, "-G", "-W", "-p", s.public, "-s", s.secret)
	words := strings.Fields(string(must.Get(os.ReadFile(s.public))))
	s.id, s.line = words[len(words)-2], words[len(words)-1]
	return s
}

func (s signer) sign(t *testing.T, path string, flags ...string) {
	minisign(t, append([]string{"-S", "-s", s.secret, "-m", path}, flags...)...)
}

func TestSignedFile(t *testing.T) {
	s, path := newSigner(t), file(t, cleanSignals)
	r := reader(t, "signals.path="+path, "signals.public_key="+s.public)
	fails(t, r, now, fault.Stopped, "has no signature")
	newSigner(t).sign(t, path)
	fails(t, r, now, fault.Stopped, "is signed with the key")

	for _, flags := range [][]string{{"-l"}, nil} { // The legacy format, and the present one.
		s.sign(t, path, flags...)
		for _, key := range []string{s.public, s.line} {
			reading := read(t, reader(t, "signals.path="+filepath.Dir(path)+"/*", "signals.public_key="+key), now)
			isClean(t, reading)
			noted(t, reading.Inputs.Notes, fmt.Sprintf("signed with the key %016s", s.id))
		}
	}
	s.sign(t, path, "-t", "timestamp:1600000000")
	if got := read(t, r, now).Feed.Date; !got.Equal(time.Unix(1600000000, 0)) {
		t.Errorf("an old feed that was copied back is of %v", got)
	}
	must.OK(t, os.WriteFile(path, []byte(signalHeader+firstHalf), 0o600))
	fails(t, r, now, fault.Stopped, "does not match its signature")
	if _, err := r.All(t.Context()); fault.Of(err) != fault.Stopped {
		t.Errorf("a backtest gives %v", err)
	}
	must.OK(t, os.Truncate(path+".minisig", 40))
	fails(t, r, now, fault.Stopped, "signature is cut short")
}

func TestAKeyIsNeverIgnored(t *testing.T) {
	s := newSigner(t)
	key := "signals.public_key=" + s.line
	fails(t, reader(t, key, "signals.path=-"), now, fault.Input, "has no signature")
	fails(t, reader(t, key, "signals.source=postgres", "signals.query=SELECT 1"), now, fault.Input, "has no signature")
	fails(t, reader(t, key, "signals.path="+tree(t, "side=long/0.csv", cleanSignals)), now, fault.Input, "partitioned")
	fails(t, reader(t, "signals.public_key="+s.secret), now, fault.Input, "holds no public key")
	fails(t, reader(t, "signals.public_key=RWtooshort"), now, fault.Input, "neither a key nor a file")
}

func TestSignedWebFeed(t *testing.T) {
	s, path := newSigner(t), file(t, signalHeader+firstHalf)
	s.sign(t, path)
	stale := must.Get(os.ReadFile(path + ".minisig"))
	must.OK(t, os.WriteFile(path, []byte(cleanSignals), 0o600))
	s.sign(t, path)
	var asked atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.RawQuery != "v=1" {
			http.Error(w, "", http.StatusBadRequest)
			return
		}
		if r.URL.Path == "/feed" {
			http.ServeFile(w, r, path)
			return
		}
		switch n := asked.Add(1); {
		case n <= 2 || r.URL.Path != "/feed.minisig":
			http.NotFound(w, r)
		case n == 3:
			_, _ = w.Write(stale)
		default:
			http.ServeFile(w, r, path+".minisig")
		}
	}))
	defer server.Close()
	set := []string{"signals.source=http", "signals.url=" + server.URL + "/feed?v=1", "signals.public_key=" + s.line}
	fails(t, reader(t, append(set, "signals.retries=0")...), now, fault.Stopped, "404 Not Found: publish it")
	reading := read(t, reader(t, set...), now)
	noted(t, reading.Inputs.Notes, s.id)
	if isClean(t, reading); asked.Load() != 4 {
		t.Errorf("the signature was asked for %d times", asked.Load())
	}
}
