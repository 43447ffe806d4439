// Package splice stands between pgx and the socket. It adds messages to a request that pgx
// writes, and takes their replies out again before pgx reads. So guards cost no round trip, and
// rows, errors and the encoding of arguments are still pgx's own.
//
// A caller describes one such change as a [Splice], arms the connection's [Wire] with it, makes an
// ordinary call through pgx, and disarms the wire to learn whether the splice left.
//
// Whether a write may be run again rests on these invariants, and on those of pendingBegin:
//
//   - A wire belongs to one connection, and sees every byte that pgx sends on it.
//   - A splice goes only into a whole request that names its statement.
//   - A splice ends as unsent only if all that was written while it was armed was
//     understood, and did not name its statement.
//   - A splice has failed only if an error came in place of a reply that it hides. All
//     of those are to messages ahead of the caller's Execute.
//   - With no splice or BEGIN armed and no reply due, bytes pass untouched.
package splice
