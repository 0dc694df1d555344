package store

import (
	"github.com/pressly/goose/v3"

	"github.com/trpd/trpd/internal/record/schema"
)

func init() {
	files, _ := migrations.ReadDir("migrations") // The build fails without them.
	last, err := goose.NumericComponent(files[len(files)-1].Name())
	if err != nil {
		panic(err)
	}
	schema.Version = int(last)
}
