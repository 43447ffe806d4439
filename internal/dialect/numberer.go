package dialect

// Numberer is a [Session] that can learn, at no round trip, the server's number for a transaction that writes.
type Numberer interface {
	// NumberTransactions turns that on.
	NumberTransactions()
	// TakeTransactionID returns the last number once, or 0 if it is not known.
	TakeTransactionID() uint32
}
