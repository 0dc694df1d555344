package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"aead.dev/minisign"

	"github.com/trpd/trpd/internal/fault"
)

const (
	signatureSuffix = ".minisig"
	// smallFile bounds what is read of a key or a signature.
	smallFile = 64 << 10
)

// Key is the minisign public key that a feed must be signed with.
type Key struct{ public minisign.PublicKey }

// LoadKey reads a key from its text, or from the file that the text names. Its errors quote
// neither, since a secret key may have been given by mistake.
func LoadKey(text string) (*Key, error) {
	var k Key
	if k.public.UnmarshalText([]byte(text)) == nil {
		return &k, nil
	}
	const want = "want the line that starts with RW in minisign.pub, or the path of that file"
	data, err := readSmall(text)
	if err != nil {
		return nil, fault.Input.Errorf("signals.public_key is neither a key nor a file that can be read: %s", want)
	}
	if k.public.UnmarshalText([]byte(strings.TrimSpace(strings.TrimPrefix(data, "\ufeff")))) != nil {
		return nil, fault.Input.Errorf("signals.public_key names a file that holds no public key: %s", want)
	}
	return &k, nil
}

func readSmall(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, smallFile))
	return string(data), err
}

// ID returns the key's id as minisign shows it.
func (k *Key) ID() string { return keyID(k.public.ID()) }

func keyID(id uint64) string { return fmt.Sprintf("%016X", id) }

var signedAt = regexp.MustCompile(`^timestamp:(\d{1,12})(\s|$)`)

// verify checks a document against its signature. It dates the document no later than it was
// signed, so that copying an old feed back does not make it fresh. A failure is of class
// [fault.Stopped], as that of a late feed is: the signature may be on its way.
func (k *Key) verify(doc *Document, signature string) error {
	var s minisign.Signature
	if s.UnmarshalText([]byte(signature)) != nil {
		return fault.Stopped.Errorf("its signature is cut short, or not one of minisign's: sign the feed again")
	}
	if s.KeyID != k.public.ID() {
		return fault.Stopped.Errorf("is signed with the key %s, but signals.public_key is %s: "+
			"sign it with that key, or correct the setting", keyID(s.KeyID), k.ID())
	}
	if !minisign.Verify(k.public, []byte(doc.Data), []byte(signature)) {
		return fault.Stopped.Errorf("does not match its signature: it has been changed or cut short, " +
			"or is not signed yet; sign the finished feed with minisign -Sm")
	}
	if m := signedAt.FindStringSubmatch(s.TrustedComment); m != nil {
		seconds, _ := strconv.ParseInt(m[1], 10, 64) // The pattern leaves no error.
		if signed := time.Unix(seconds, 0); signed.Before(doc.Time) {
			doc.Time = signed
		}
	}
	return nil
}

// readSigned waits a little for the signature, which is written just after the file.
func (f Files) readSigned(ctx context.Context, path string) (*Document, error) {
	const tries = 3
	for try := 1; ; try++ {
		doc, err := f.read(ctx, path)
		if err != nil {
			return nil, err
		}
		signature, err := readSmall(path + signatureSuffix)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			err = fault.Stopped.Errorf("has no signature %s, which signals.public_key asks for: "+
				"sign the finished feed with minisign -Sm", path+signatureSuffix)
		case err != nil:
			return nil, pathError(path+signatureSuffix, err)
		default:
			err = f.Key.verify(doc, signature)
		}
		if err == nil {
			return doc, nil
		}
		if try == tries {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if err := f.Clock.Sleep(ctx, max(f.Settle, shortestWait)); err != nil {
			return nil, err
		}
	}
}
