package store_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/trpd/trpd/store"
)

// Read a book through the views. A program that should only read connects with pgx instead, as a
// member of trpd_reader, since Open also migrates.
func ExampleOpen() {
	ctx := context.Background()
	db, err := store.Open(ctx, os.Getenv("TRPD_DATABASE_URL"))
	if err != nil {
		log.Print(err)
		return
	}
	defer db.Close()

	var state string
	var positions int
	err = db.Pool().QueryRow(ctx, `SELECT state, positions FROM trpd.status WHERE book = $1`,
		"main").Scan(&state, &positions)
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Println(state, positions)
}
