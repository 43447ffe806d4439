package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// linePrinter is a span exporter for the eye. A real program would export OTLP.
type linePrinter struct{ out io.Writer }

func (p linePrinter) ExportSpans(_ context.Context, spans []sdktrace.ReadOnlySpan) error {
	var text strings.Builder
	for _, span := range spans {
		fmt.Fprintf(&text, "span %q took %v\n", span.Name(), span.EndTime().Sub(span.StartTime()))
		for _, attribute := range span.Attributes() {
			if key := string(attribute.Key); key == "db.query.text" || key == "error.type" || strings.HasPrefix(key, "cachingsql.") {
				fmt.Fprintf(&text, "    %s = %s\n", key, attribute.Value)
			}
		}
		for _, event := range span.Events() {
			fmt.Fprintf(&text, "    event %s\n", event.Name)
		}
	}
	_, err := io.WriteString(p.out, text.String())
	return err
}

func (linePrinter) Shutdown(context.Context) error { return nil }
