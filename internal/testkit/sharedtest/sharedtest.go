// Package sharedtest finds the reference data that tests may use. It lives in a folder named
// shared beside the checkout, because its vendors' terms keep it out of the repository.
package sharedtest

import (
	"os"
	"path/filepath"
	"testing"
)

// Root returns the root of the checkout.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatal("no go.mod above the working directory")
	return ""
}

// Path returns the path of a file in the reference data. Without the file, it skips the test.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(Root(tb), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(tb, "reference data ../shared/"+name)
	}
	return path
}

// Missing skips a test that needs what this machine lacks. Under CI=true it fails instead, so
// that CI cannot pass by leaving tests out.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf("CI needs %s", what)
	}
	tb.Skipf("needs %s", what)
}
