// Package must ends a test whose set-up has failed. Only tests import it.
package must

import (
	"os"
	"path/filepath"
	"testing"
)

// Get returns the value, or panics with the error. It takes no test, so that it can wrap a call.
func Get[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// OK stops the test if there is an error.
func OK(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Write writes a file into a folder, and returns its path.
func Write(tb testing.TB, dir, name, text string) string {
	tb.Helper()
	path := filepath.Join(dir, name)
	OK(tb, os.WriteFile(path, []byte(text), 0o600))
	return path
}
