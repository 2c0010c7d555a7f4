package filter

import (
	"encoding/json"
	"slices"
	"strings"
)

// maxSampleNames bounds the search for a sample.
const maxSampleNames = 512

// Sample looks for an operation that matches, for a test delivery. It tries
// names made from the filter's own words, so it can miss one that exists.
func (f *Filter) Sample() (Operation, bool) {
	for _, name := range f.sampleNames() {
		for _, kind := range kinds {
			if checkNameOfKind("", name, kind) != nil {
				continue
			}
			for _, operation := range operations {
				if op := (Operation{Operation: operation, Kind: kind, Name: name}); f.Match(op) {
					op.JSON = sampleJSON(op)
					return op, true
				}
			}
		}
	}
	return Operation{}, false
}

func (f *Filter) sampleNames() []string {
	shapes := append(f.root.valuesOf("shape"), "Sample")
	if f.shapeName != "" {
		shapes = []string{f.shapeName}
	}
	patterns := append(f.root.valuesOf("match"), "*/*", "*/test", "*/*/*", "*")
	fillStars := strings.NewReplacer("**", "sample", "*", "sample")
	var names []string
	for _, shape := range shapes {
		for _, pattern := range patterns {
			filled := fillStars.Replace(pattern)
			names = append(names, shape+strings.TrimPrefix(filled, firstSegment(filled)), filled, shape+"/"+filled)
		}
		if len(names) > maxSampleNames {
			break
		}
	}
	exact := slices.DeleteFunc(f.root.valuesOf("name"), func(name string) bool {
		return f.shapeName != "" && firstSegment(name) != f.shapeName
	})
	return append(names, exact[:min(len(exact), maxSampleNames)]...)
}

// valuesOf collects the values of one key throughout the node.
func (n node) valuesOf(key string) (values []string) {
	for _, p := range n {
		if p.key == key {
			values = append(values, p.values...)
		}
		for _, child := range p.children {
			values = append(values, child.valuesOf(key)...)
		}
	}
	return values
}

func sampleJSON(op Operation) []byte {
	sample := struct {
		Operation string    `json:"operation"`
		Kind      string    `json:"kind"`
		Name      string    `json:"name"`
		About     string    `json:"about,omitempty"`
		Data      *struct{} `json:"data,omitempty"`
	}{Operation: op.Operation, Kind: op.Kind, Name: op.Name}
	if op.Kind == KindAssertion {
		sample.About = "Sample/sample"
	}
	if op.Operation != OperationRetract {
		sample.Data = &struct{}{}
	}
	encoded, _ := json.Marshal(sample) // strings always encode
	return encoded
}
