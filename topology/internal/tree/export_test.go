package tree

// The two ways to a spanning tree.
var Screened, Streamed = screened, streamed
