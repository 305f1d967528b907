// Package bench measures kadmin-lite beside the programs that it stands in for.
// It is a module of its own, so that what it needs stays out of k5plug's go.mod.
//
//	go test -C bench -bench . -benchtime 5x
//
// Both sides run as whole processes, in turn, on the same input. Read x-peer,
// which is how many times as fast kadmin-lite was; the times depend on the
// machine. Databases go in TMPDIR, which must be on a real disk for the cost
// of durable writes to count.
package bench
