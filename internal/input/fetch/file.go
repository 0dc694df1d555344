// Package fetch gets the bytes or rows of an input from a file, standard input, a web server or
// Postgres, and refuses what is not whole.
package fetch

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/table"
)

// Document is the content of a file or reply.
type Document struct {
	Name string    // For messages. It holds no secret.
	Data string    // Bytes, which need not be text.
	Time time.Time // When it was last changed. Zero for a stream.
}

// Files reads files that another program may still be writing.
type Files struct {
	Clock  clock.Clock
	Settle time.Duration // How long a file must have been left unchanged.
	Key    *Key          // If not nil, a file must have a signature that it verifies.
}

const (
	// patience is how many times a file that is being written is looked at.
	patience     = 8
	shortestWait = 50 * time.Millisecond
	// abandoned is how long a writer may keep a file open, without writing, before it is taken to
	// have finished.
	abandoned = time.Minute
)

// Read returns a file once it has settled. It fails with [fault.Stopped] if that takes too long.
func (f Files) Read(ctx context.Context, path string) (*Document, error) {
	if f.Key != nil {
		return f.readSigned(ctx, path)
	}
	return f.read(ctx, path)
}

func (f Files) read(ctx context.Context, path string) (*Document, error) {
	for range patience {
		doc, wait, err := f.try(path)
		if err != nil || doc != nil {
			return doc, err
		}
		if err := f.Clock.Sleep(ctx, wait); err != nil {
			return nil, err
		}
	}
	return nil, fault.Stopped.Errorf(
		"%s: is still being written: close it first, or write it under another name and then rename it", path)
}

// try returns the file, or how long to wait for it.
func (f Files) try(path string) (doc *Document, wait time.Duration, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, pathError(path, err)
	}
	defer file.Close()
	before, err := file.Stat()
	switch {
	case err != nil:
		return nil, 0, pathError(path, err)
	case before.IsDir():
		return nil, 0, fault.Input.Errorf("%s: is a folder, but a file is needed", path)
	case !before.Mode().IsRegular():
		doc, err = Stream(path, file)
		return doc, 0, err
	case before.Size() > table.MaxBytes:
		return nil, 0, tooLarge(path)
	}
	// A time in the future comes from another machine's clock, and says nothing.
	age := f.Clock.Now().Sub(before.ModTime())
	if age >= 0 && age < f.Settle {
		return nil, f.Settle - age, nil
	}
	held := heldByWriter(file)
	var b strings.Builder
	b.Grow(int(before.Size()))
	if _, err := io.CopyN(&b, file, before.Size()); err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, pathError(path, err)
	}
	after, err := file.Stat()
	if err != nil {
		return nil, 0, pathError(path, err)
	}
	changed := after.Size() != int64(b.Len()) || !after.ModTime().Equal(before.ModTime())
	if changed || held && (age.Abs() < abandoned || !strings.HasSuffix(b.String(), "\n") && plainText(b.String())) {
		return nil, max(f.Settle, shortestWait), nil
	}
	return &Document{Name: path, Data: b.String(), Time: after.ModTime()}, 0, nil
}

// plainText is false for the formats that show by themselves whether they are whole, such as a
// workbook that is open in a spreadsheet.
func plainText(data string) bool { return !strings.Contains(data[:min(len(data), 512)], "\x00") }

// maxStreamBytes is lower than a file's limit, since only holding a stream shows how long it is.
const maxStreamBytes = 512 << 20

// Stream reads standard input or a pipe to its end. It gathers pieces, since a buffer that grows
// would take several times the memory.
func Stream(name string, r io.Reader) (*Document, error) {
	const firstPiece, largestPiece = 64 << 10, 8 << 20
	limit := maxStreamBytes
	if file, ok := r.(interface{ Stat() (fs.FileInfo, error) }); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() { // As after trpd < file.
			if info.Size() > table.MaxBytes {
				return nil, tooLarge(name)
			}
			limit = max(limit, int(info.Size()))
		}
	}
	var pieces []string
	for total, size := 0, firstPiece; total <= limit; size = min(2*size, largestPiece) {
		var piece strings.Builder
		piece.Grow(size)
		_, err := io.CopyN(&piece, r, int64(size))
		pieces, total = append(pieces, piece.String()), total+piece.Len()
		if errors.Is(err, io.EOF) && total <= limit {
			return &Document{Name: name, Data: strings.Join(pieces, "")}, nil
		} else if err != nil && !errors.Is(err, io.EOF) {
			return nil, pathError(name, err)
		}
	}
	return nil, fault.Input.Errorf("%s: goes on beyond the limit of %d MB for a pipe: save it as a file",
		name, maxStreamBytes>>20)
}

func tooLarge(name string) error {
	return fault.Input.Errorf("%s: is larger than the limit of %d GB", name, table.MaxBytes>>30)
}

func pathError(path string, err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fault.Input.Errorf("%s: %w", path, err)
}
