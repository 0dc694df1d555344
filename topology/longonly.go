package topology

import (
	"errors"

	"github.com/trpd/trpd/internal/covar"
)

func allocateLongOnly(symbols []string, _ []covar.Series, opts Options) (*Book, error) {
	if opts.Method != equal {
		return nil, errors.New("not built yet")
	}
	book := &Book{}
	for _, s := range symbols {
		book.Weights = append(book.Weights, Weight{Symbol: s, Raw: 1 / float64(len(symbols))})
	}
	return book, nil
}
