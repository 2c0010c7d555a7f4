package httpapi

import (
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/invopop/jsonschema"

	"warmhub-mcp/schemas"
)

// The part of OpenAPI 3.1 that the routes need.
type (
	openAPI struct {
		OpenAPI    string                          `json:"openapi"`
		Info       info                            `json:"info"`
		Paths      map[string]map[string]operation `json:"paths"`
		Components components                      `json:"components"`
	}
	info struct {
		Title       string `json:"title"`
		Version     string `json:"version"`
		Description string `json:"description"`
	}
	components struct {
		Schemas         map[string]*jsonschema.Schema `json:"schemas"`
		SecuritySchemes map[string]securityScheme     `json:"securitySchemes"`
	}
	securityScheme struct {
		Type   string `json:"type"`
		Scheme string `json:"scheme"`
	}
	operation struct {
		OperationID string                       `json:"operationId"`
		Summary     string                       `json:"summary"`
		Security    []map[string][]schemas.Scope `json:"security"`
		Parameters  []parameter                  `json:"parameters,omitempty"`
		RequestBody *payload                     `json:"requestBody,omitempty"`
		Responses   map[string]payload           `json:"responses"`
	}
	parameter struct {
		Name        string             `json:"name,omitempty"`
		In          string             `json:"in,omitempty"`
		Required    bool               `json:"required,omitempty"`
		Description string             `json:"description,omitempty"`
		Schema      *jsonschema.Schema `json:"schema"`
	}
	// payload is a request body or a response.
	payload struct {
		Description string               `json:"description,omitempty"`
		Required    bool                 `json:"required,omitempty"`
		Headers     map[string]parameter `json:"headers,omitempty"`
		Content     map[string]media     `json:"content"`
	}
	media struct {
		Schema *jsonschema.Schema `json:"schema"`
	}
)

const bearerScheme = "bearer"

func describeAPI(version string) openAPI {
	doc := openAPI{
		OpenAPI: "3.1.0",
		Info: info{Title: "warmhub-mcp", Version: version,
			Description: "Publish events, report callbacks and read runs. Subscriptions are managed over MCP, at /mcp."},
		Paths: map[string]map[string]operation{},
		Components: components{
			Schemas:         map[string]*jsonschema.Schema{},
			SecuritySchemes: map[string]securityScheme{bearerScheme: {Type: "http", Scheme: "bearer"}},
		},
	}
	for _, route := range Routes() {
		doc.Paths[route.Path] = map[string]operation{strings.ToLower(route.Method): doc.describe(route)}
	}
	for _, probe := range []struct{ name, summary string }{
		{"healthz", "Whether the process is up"}, {"readyz", "Whether it can serve: 503 if not"},
	} {
		doc.Paths["/"+probe.name] = map[string]operation{"get": {
			OperationID: probe.name, Summary: probe.summary,
			Responses: doc.responses(http.StatusOK, reflect.TypeFor[Health](), nil),
		}}
	}
	return doc
}

func (doc openAPI) describe(route Route) operation {
	text := &jsonschema.Schema{Type: "string"}
	op := operation{
		OperationID: route.id, Summary: route.summary, Security: []map[string][]schemas.Scope{{bearerScheme: {route.Scope}}},
	}
	for segment := range strings.SplitSeq(route.Path, "/") {
		if strings.HasPrefix(segment, "{") {
			op.Parameters = append(op.Parameters, parameter{Name: strings.Trim(segment, "{}"), In: "path", Required: true, Schema: text})
		}
	}
	if route.Scope == schemas.ScopeWrite {
		op.Parameters = append(op.Parameters,
			parameter{Name: idempotencyHeader, In: "header", Schema: text, Description: "Makes the request safe to repeat."},
			parameter{Name: "traceparent", In: "header", Schema: text, Description: "W3C trace context, passed on to deliveries."},
			parameter{Name: "tracestate", In: "header", Schema: text, Description: "W3C trace context, passed on to deliveries."})
	}

	args := schemaOf(route.args, route.Scope == schemas.ScopeCallback)
	for _, name := range notParameters {
		args.Properties.Delete(name)
	}
	args.Required = slices.DeleteFunc(args.Required, func(name string) bool { return slices.Contains(notParameters, name) })
	var headers map[string]parameter
	if route.Method == http.MethodGet {
		for name, schema := range args.Properties.FromOldest() {
			op.Parameters = append(op.Parameters, parameter{Name: name, In: "query", Schema: schema})
		}
		headers = map[string]parameter{"Link": {Schema: text, Description: `The next page, as rel="next", if there is one.`}}
	} else {
		op.RequestBody = &payload{Required: true, Content: asJSON(doc.component(route.args, args))}
	}
	op.Responses = doc.responses(route.Status, route.result, headers)
	return op
}

func (doc openAPI) responses(status int, result reflect.Type, headers map[string]parameter) map[string]payload {
	return map[string]payload{
		strconv.Itoa(status): {Description: http.StatusText(status), Headers: headers, Content: asJSON(doc.result(result))},
		"default":            {Description: "A refusal", Content: asJSON(doc.result(reflect.TypeFor[schemas.ErrorBody]()))},
	}
}

func (doc openAPI) result(t reflect.Type) *jsonschema.Schema {
	if t.Kind() == reflect.Slice {
		return &jsonschema.Schema{Type: "array", Items: doc.result(t.Elem())}
	}
	return doc.component(t, schemaOf(t, true))
}

// component files a schema under its type's name, which generated clients then use.
func (doc openAPI) component(t reflect.Type, schema *jsonschema.Schema) *jsonschema.Schema {
	doc.Components.Schemas[t.Name()] = schema
	return &jsonschema.Schema{Ref: "#/components/schemas/" + t.Name()}
}

func asJSON(schema *jsonschema.Schema) map[string]media {
	return map[string]media{"application/json": {Schema: schema}}
}

// schemaOf differs from a tool's schema as the routes differ: in times, and in data being any JSON.
func schemaOf(t reflect.Type, open bool) *jsonschema.Schema {
	reflector := jsonschema.Reflector{
		DoNotReference: true, Anonymous: true, AllowAdditionalProperties: open,
		Mapper: func(t reflect.Type) *jsonschema.Schema {
			switch t {
			case reflect.TypeFor[schemas.Time]():
				return &jsonschema.Schema{Type: "integer", Format: "int64", Title: "Epoch milliseconds"}
			case reflect.TypeFor[schemas.JSON]():
				return &jsonschema.Schema{Title: "Any JSON, kept to the byte"}
			case reflect.TypeFor[[]schemas.JSON]():
				return &jsonschema.Schema{Type: "array", Items: &jsonschema.Schema{Type: "object"}}
			}
			return nil
		},
	}
	schema := reflector.ReflectFromType(t)
	schema.Version = ""
	return schema
}
