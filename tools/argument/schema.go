// Package argument makes a tool's schemas from its Go types, and reads a call's
// arguments by them.
package argument

import (
	"reflect"

	"github.com/invopop/jsonschema"
)

// InputSchema describes the arguments A. It refuses unknown ones.
func InputSchema[A any]() *jsonschema.Schema { return flatSchema(reflect.TypeFor[A](), false) }

// OutputSchema describes the result R. It allows fields that are added later.
func OutputSchema[R any]() *jsonschema.Schema { return flatSchema(reflect.TypeFor[R](), true) }

// flatSchema has no $ref, $id or $schema: one of those that a host cannot
// resolve costs it the whole tool list.
func flatSchema(t reflect.Type, open bool) *jsonschema.Schema {
	reflector := jsonschema.Reflector{DoNotReference: true, Anonymous: true, AllowAdditionalProperties: open}
	schema := reflector.ReflectFromType(t)
	schema.Version = ""
	return schema
}
