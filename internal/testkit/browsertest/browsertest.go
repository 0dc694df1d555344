// Package browsertest opens pages in headless Chromium for tests.
package browsertest

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

// Browser is one tab. Its methods fail the test if the browser does.
type Browser struct {
	tb  testing.TB
	ctx context.Context
}

// Start starts a browser that lasts as long as the test, and can reach only this machine.
func Start(tb testing.TB) *Browser {
	tb.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(find(tb)),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-sync", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium refuses to sandbox root.
	)
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	tb.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	tb.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	tb.Cleanup(cancel)
	b := &Browser{tb: tb, ctx: ctx}
	b.Resize(1280, 900)
	return b
}

func find(tb testing.TB) string {
	tb.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	sharedtest.Missing(tb, "Chromium on PATH")
	return ""
}

func run[T any](b *Browser, action chromedp.Action[T]) T {
	b.tb.Helper()
	v, err := chromedp.Run(b.ctx, action)
	if err != nil {
		b.tb.Fatal("browser:", err)
	}
	return v
}

// Open loads an address and waits for the page.
func (b *Browser) Open(url string) {
	b.tb.Helper()
	run(b, chromedp.Navigate(url))
}

// Show serves a page on loopback and opens it.
func (b *Browser) Show(html []byte) {
	b.tb.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(html)
	}))
	b.tb.Cleanup(server.Close)
	b.Open(server.URL)
}

// Resize sets the size of the window, in CSS pixels.
func (b *Browser) Resize(width, height int64) {
	b.tb.Helper()
	run(b, chromedp.EmulateViewport(width, height))
}

// Dark sets whether the user prefers a dark colour scheme.
func (b *Browser) Dark(dark bool) {
	b.tb.Helper()
	feature := &emulation.MediaFeature{Name: "prefers-color-scheme", Value: "light"}
	if dark {
		feature.Value = "dark"
	}
	params := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{feature}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, params); err != nil {
		b.tb.Fatal("browser:", err)
	}
}

// Eval returns the value of a JavaScript expression.
func Eval[T any](b *Browser, expression string) T {
	b.tb.Helper()
	return run(b, chromedp.Evaluate[T](expression))
}

// Count returns the number of elements that match a CSS selector.
func (b *Browser) Count(selector string) int {
	b.tb.Helper()
	return Eval[int](b, "document.querySelectorAll(`"+selector+"`).length")
}

// Text returns the text that a reader sees in the first element that matches a CSS selector.
func (b *Browser) Text(selector string) string {
	b.tb.Helper()
	return Eval[string](b, "document.querySelector(`"+selector+"`).innerText")
}

// CheckPage fails the test if the page has scripts, loaded anything else, or scrolls sideways.
func (b *Browser) CheckPage() {
	b.tb.Helper()
	if n := b.Count("script"); n > 0 {
		b.tb.Errorf("the page has %d scripts", n)
	}
	if loaded := Eval[[]string](b, `performance.getEntriesByType("resource").map(e => e.name)`); len(loaded) > 0 {
		b.tb.Errorf("the page loaded %v", loaded)
	}
	if extra := Eval[int](b, "document.documentElement.scrollWidth - document.documentElement.clientWidth"); extra > 0 {
		b.tb.Errorf("the page is %d pixels wider than the window", extra)
	}
}

// Screenshot saves the whole page as NAME.png in the folder that TRPD_TEST_SCREENSHOTS names, for
// a person to look at. Without that variable it does nothing.
func (b *Browser) Screenshot(name string) {
	b.tb.Helper()
	dir := os.Getenv("TRPD_TEST_SCREENSHOTS")
	if dir == "" {
		return
	}
	if err := os.WriteFile(filepath.Join(dir, name+".png"), run(b, chromedp.FullScreenshot(100)), 0o644); err != nil {
		b.tb.Fatal(err)
	}
}
