// Package otel measures the cost of telemetry beside otelsql's, and tests the two
// together.
//
//	go test -run '^$' -bench . ./otel
package otel
