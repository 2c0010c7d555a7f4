package cli

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"warmhub-mcp/internal/cli/input"
	"warmhub-mcp/schemas"
)

// unwrap takes the list out of a file saved as the REST route's body, such as
// {"events":[…]}, and returns the members beside it.
func unwrap(records []input.Value, key string) (list []input.Value, others []input.Part, ok bool) {
	if len(records) != 1 {
		return nil, nil, false
	}
	for _, member := range records[0].Parts() {
		if member.Name == "name" || member.Name == "wref" { // an operation, whose other fields pass through
			return nil, nil, false
		}
		if ok && member.Name == key || member.Name != key || member.JSON[0] != '[' {
			others = append(others, member)
			continue
		}
		ok = true
		for _, item := range member.Parts() {
			list = append(list, item.Value)
		}
	}
	return list, others, ok
}

// readFields reads members that are all strings, and refuses any it has no place for.
func readFields(text input.Text, members []input.Part, fields map[string]*string) error {
	for _, member := range members {
		field, known := fields[member.Name]
		if !known {
			return text.At(member.Line, schemas.AsError(unknown("field", member.Name, slices.Sorted(maps.Keys(fields)))))
		}
		if *field != "" {
			return text.At(member.Line, schemas.Invalid("%s is given twice", member.Name))
		}
		if json.Unmarshal(member.JSON, field) != nil {
			return text.At(member.Line, schemas.Invalid("%s must be a string", member.Name))
		}
	}
	return nil
}

func withIDs(fields map[string]*string, ids *schemas.WriteIDs) map[string]*string {
	fields["idempotencyKey"], fields["traceId"], fields["parentRunId"] = &ids.IdempotencyKey, &ids.TraceID, &ids.ParentRunID
	return fields
}

func orIDs(first, second schemas.WriteIDs) schemas.WriteIDs {
	return schemas.WriteIDs{
		IdempotencyKey: cmp.Or(first.IdempotencyKey, second.IdempotencyKey),
		TraceID:        cmp.Or(first.TraceID, second.TraceID),
		ParentRunID:    cmp.Or(first.ParentRunID, second.ParentRunID),
	}
}

// readEvent reads a record such as {"eventType":"order.paid","data":{}}.
func readEvent(text input.Text, record input.Value) (event schemas.EventInput, err error) {
	members := record.Parts()
	if !slices.ContainsFunc(members, func(member input.Part) bool { return member.Name == "eventType" }) {
		return event, text.At(record.Line, schemas.Invalid("expected an object with eventType and data").
			WithHint("If the input is bare data, name its type first: warmhub-mcp publish TYPE DATA"))
	}
	fields := withIDs(map[string]*string{"eventType": &event.EventType, "dataJson": &event.DataJSON, "data": new(string)}, &event.WriteIDs)
	if at := slices.IndexFunc(members, func(member input.Part) bool { return member.Name == "data" }); at >= 0 {
		event.Data, *fields["data"] = members[at].JSON, "given"
		members = slices.Delete(members, at, at+1)
	}
	err = readFields(text, members, fields)
	return event, err
}
