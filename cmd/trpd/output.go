package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/trpd/trpd/internal/fault"
)

// checkOutput refuses a path that cannot be written, or that is the same file as one of the others.
func checkOutput(path string, others ...string) error {
	if path == "" {
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return fault.Input.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return fault.Input.Errorf("cannot write %s: it is a folder; name a file", path)
	}
	for _, other := range others {
		if otherInfo, _ := os.Stat(other); other == path || os.SameFile(info, otherInfo) {
			return fault.Input.Errorf("cannot write %s: it is also read or written by this command; name another file",
				path)
		}
	}
	return nil
}

// writeOutput writes the file that a flag names, if it names one.
func writeOutput(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return os.WriteFile(path, content.Bytes(), 0o666)
}
