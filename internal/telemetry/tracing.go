package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"warmhub-mcp/delivery"
	"warmhub-mcp/schemas"
)

const (
	serviceName = "warmhub-mcp"
	// flushTimeout is how long a collector that is down can delay the exit.
	flushTimeout = 2 * time.Second
)

// tracingWanted reports whether an OTEL_* variable that bears on traces is set.
// It returns an error when they are asked for in a way that we cannot send them.
func tracingWanted(environment []string) (bool, error) {
	set := map[string]string{}
	for _, variable := range environment {
		name, value, _ := strings.Cut(variable, "=")
		otherSignal := strings.Contains(name, "METRIC") || strings.Contains(name, "_LOG") || strings.Contains(name, "_BLRP_")
		if value = strings.TrimSpace(value); strings.HasPrefix(name, "OTEL_") && value != "" && !otherSignal {
			set[name] = strings.ToLower(value)
		}
	}
	exporter := cmp.Or(set["OTEL_TRACES_EXPORTER"], "otlp")
	protocol := cmp.Or(set["OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"], set["OTEL_EXPORTER_OTLP_PROTOCOL"], "http/protobuf")
	switch {
	case len(set) == 0 || set["OTEL_SDK_DISABLED"] == "true" || exporter == "none":
		return false, nil
	case exporter != "otlp":
		return false, fmt.Errorf("OTEL_TRACES_EXPORTER is %q, and only otlp and none are supported", exporter)
	case protocol != "http/protobuf" && protocol != "http/json":
		return false, fmt.Errorf("the OTLP protocol is %q; set OTEL_EXPORTER_OTLP_TRACES_PROTOCOL to http/protobuf or http/json", protocol)
	}
	return true, nil
}

// tracer makes a span of each write and each attempt. A write's span is stored
// with its event, so attempts are its children in any process, at any later time.
type tracer struct {
	provider *sdktrace.TracerProvider
	spans    trace.Tracer
}

func newTracer(ctx context.Context, version string, logger *slog.Logger) (*tracer, error) {
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { logger.Warn("tracing", "error", err) }))
	// The environment comes last, so that OTEL_SERVICE_NAME wins.
	service, err := resource.New(ctx, resource.WithTelemetrySDK(),
		resource.WithAttributes(attribute.String("service.name", serviceName), attribute.String("service.version", version)),
		resource.WithFromEnv())
	if err != nil {
		return nil, err
	}
	exporter, err := otlptracehttp.New(ctx)
	if err != nil {
		return nil, err
	}
	logger.Info("tracing is on")
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter), sdktrace.WithResource(service))
	return &tracer{provider: provider, spans: provider.Tracer(serviceName)}, nil
}

// start begins a child of the span in carried, and puts it in that one's place.
func (t *tracer) start(carried *schemas.TraceContext, name string, kind trace.SpanKind, repo schemas.Repo) trace.Span {
	var w3c propagation.TraceContext
	headers := propagation.MapCarrier{"traceparent": carried.Traceparent, "tracestate": carried.Tracestate}
	ctx, span := t.spans.Start(w3c.Extract(context.Background(), headers), name, trace.WithSpanKind(kind),
		trace.WithAttributes(attribute.String("warmhub.org", repo.OrgName), attribute.String("warmhub.repo", repo.RepoName)))
	w3c.Inject(ctx, headers)
	*carried = schemas.TraceContext{Traceparent: headers["traceparent"], Tracestate: headers["tracestate"]}
	return span
}

const (
	eventIDKey   = attribute.Key("warmhub.event.id")
	eventTypeKey = attribute.Key("warmhub.event.type")
)

func (t *tracer) Writing(write *delivery.Write) func([]schemas.WriteResult, error) {
	span := t.start(&write.Trace, "warmhub.write", trace.SpanKindProducer, write.Repo)
	return func(results []schemas.WriteResult, err error) {
		defer span.End()
		if write.EventType != "" {
			span.SetAttributes(eventTypeKey.String(write.EventType))
		}
		if err != nil {
			fail(span, string(schemas.AsError(err).Code))
			return
		}
		span.SetAttributes(attribute.Int("warmhub.event.count", len(results)))
		if len(results) == 1 {
			span.SetAttributes(eventIDKey.String(results[0].EventID), attribute.Bool("warmhub.event.duplicate", results[0].Duplicate))
		}
	}
}

func (t *tracer) Sending(send *delivery.Send) func(schemas.Attempt) {
	name := "warmhub.attempt"
	if send.IsFallback {
		name = "warmhub.fallback"
	}
	span := t.start(&send.Trace, name, trace.SpanKindClient, send.Repo)
	return func(attempt schemas.Attempt) {
		defer span.End()
		if !span.IsRecording() {
			return
		}
		span.SetAttributes(
			attribute.String("warmhub.subscription", send.SubscriptionName), attribute.String("warmhub.target", send.Origin()),
			attribute.String("warmhub.run.id", send.RunID), attribute.Int("warmhub.attempt", send.Attempt), attribute.Bool("warmhub.test", send.IsTest),
			eventIDKey.String(send.EventID), eventTypeKey.String(send.EventType))
		if attempt.HTTPStatus != 0 {
			span.SetAttributes(attribute.Int("http.response.status_code", attempt.HTTPStatus))
		}
		if attempt.ErrorCode != "" {
			fail(span, string(attempt.ErrorCode))
		}
	}
}

// fail gives the code alone: messages and answers stay in the database, behind its tokens.
func fail(span trace.Span, code string) {
	span.SetAttributes(attribute.String("error.type", code))
	span.SetStatus(codes.Error, code)
}
