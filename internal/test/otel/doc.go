// Package otel tests the library's package otel against OpenTelemetry's SDK. It
// is a module of its own, so that the library does not require the SDK.
package otel
