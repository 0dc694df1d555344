// Package schema tells trpd's own packages what package store knows of its migrations, which would
// otherwise have to join the public API.
package schema

// Version is the number of the last migration. Package store sets it when it is imported.
var Version int
