package filter

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func mustParse(t testing.TB, filterJSON, shapeName string) *Filter {
	t.Helper()
	f, err := Parse([]byte(filterJSON), shapeName)
	if err != nil {
		t.Fatalf("%s: %v", filterJSON, err)
	}
	return f
}

func nested(depth int) string {
	return strings.Repeat(`{"all":[`, depth-1) + `{"shape":"A"}` + strings.Repeat(`]}`, depth-1)
}

func listOf(count int, item string) string {
	return "[" + strings.Repeat(item+",", count-1) + item + "]"
}

var badFilters = []struct{ filter, shapeName, message string }{
	{``, "A", "filterJson is required"},
	{`null`, "A", "filterJson is required"},
	{`{`, "A", "filterJson is not valid JSON"},
	{`"{}"`, "A", "filterJson must be an object, not a string"},
	{`{"all":[{"shape":"A"},{"not":{"opration":"add"}}]}`, "", `filterJson.all[1].not.opration: unknown key; the nearest is "operation"`},
	{`{"\u001b":1}`, "A", `filterJson.\x1b: unknown key`},
	{`{"shape":"A","shape":"B"}`, "", `filterJson has the key "shape" twice`},
	{`{"operation":["add","delete"]}`, "A", `filterJson.operation[1]: "delete" is not one of add, revise, retract`},
	{`{"kind":"Thing"}`, "A", `filterJson.kind: "Thing" is not one of`},
	{`{"kind":null}`, "A", "filterJson.kind must be a string, not null"},
	{`{"name":[]}`, "A", "filterJson.name must not be an empty list"},
	{`{"name":[["A/b"]]}`, "A", "filterJson.name[0] must be a string"},
	{`{"shape":["A"]}`, "", "filterJson.shape must be a string, not a list"},
	{`{"shape":"A/b"}`, "", "filterJson.shape: \"A/b\" has a slash"},
	{`{"match":""}`, "A", "filterJson.match must not be empty"},
	{`{"any":[]}`, "A", "filterJson.any must not be an empty list"},
	{`{"all":{}}`, "A", "filterJson.all must be a list, not an object"},
	{`{"not":[{}]}`, "A", "filterJson.not must be an object, not a list"},
	{`{}`, "A/b", "shapeName"},
	{`{}`, "\xff", "shapeName is not valid UTF-8"},
	{`{"match":` + listOf(9, `"`+strings.Repeat("a", 255)+`"`) + `}`, "A", "filterJson.match[8]: the filter's globs come to more than 2048 bytes"},
	{`{}`, "", "must name a shape"},
	{`{"match":"A/*"}`, "", "must name a shape"},
	{`{"not":{"shape":"A"}}`, "", "must name a shape"},
	{`{"kind":["shape","thing"]}`, "", "must name a shape"},
	{`{"all":[{},{"kind":["shape"]}]}`, "A", "filterJson.all[1].kind: a shape-lifecycle filter cannot stand beside shapeName"},
	{nested(17), "", "more than 16 deep"},
	{`{"any":` + listOf(256, `{}`) + `}`, "A", "filterJson.any[255]: the filter has more than 256 nodes"},
	{`{"match":` + listOf(65, `"A/*"`) + `}`, "A", "more than 64 globs"},
	{`{"match":"` + strings.Repeat("a", 256) + `"}`, "A", "the limit for a glob is 255"},
	{`{"name":` + listOf(12_000, `"A/b"`) + `}`, "A", "the limit is 65536"},
}

func TestParseRefusals(t *testing.T) {
	t.Parallel()
	for _, test := range badFilters {
		_, err := Parse([]byte(test.filter), test.shapeName)
		wantRefusal(t, err, test.message)
	}
}

func TestParseAcceptsUpToTheLimits(t *testing.T) {
	t.Parallel()
	op := Operation{Operation: "add", Kind: "thing", Name: "A/" + strings.Repeat("b", 253)}
	for _, filter := range []string{
		`{}`, nested(16), `{"any":` + listOf(255, `{}`) + `}`,
		`{"match":` + listOf(64, `"A/*"`) + `}`, `{"match":"` + op.Name + `"}`,
	} {
		if !mustParse(t, filter, "A").Match(op) {
			t.Errorf("%s does not match", filter)
		}
	}
}

func TestExplainNamesThePredicateThatFailed(t *testing.T) {
	t.Parallel()
	thing := Operation{Operation: "revise", Kind: "thing", Name: "A/b"}
	shape := Operation{Operation: "add", Kind: "shape", Name: "A"}
	for _, test := range []struct {
		filter, shapeName string
		op                Operation
		want              string
	}{
		{`{"shape":"A"}`, "", thing, ""},
		{`{"kind":"shape"}`, "", shape, ""},
		{`{}`, "B", thing, `shapeName: shape is "A", not "B"`},
		{`{"shape":"A"}`, "", shape, `filterJson.shape: kind is "shape", and only a thing or an assertion has a shape`},
		{`{"all":[{},{"operation":["retract","add"]}]}`, "A", thing, `filterJson.all[1].operation: operation is "revise", not "add" or "retract"`},
		{`{"match":"A/x*"}`, "A", thing, `filterJson.match: name "A/b" does not fit "A/x*"`},
		{`{"not":{"kind":"thing"}}`, "A", thing, "filterJson.not: the operation matches what this excludes"},
		{`{"any":[{"shape":"B"},{"shape":"C"}]}`, "", thing, `filterJson.any: no alternative holds; the first fails at filterJson.any[0].shape: shape is "A", not "B"`},
	} {
		if got := mustParse(t, test.filter, test.shapeName).Explain(test.op); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", test.filter, got, test.want)
		}
	}
}

func TestShapesAndSample(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		filter, shapeName string
		shapes            []string // nil is unbounded
		sample            string
	}{
		{`{}`, "A", []string{"A"}, "add thing A/sample"},
		{`{"shape":"A","not":{"operation":["add","revise"]}}`, "", []string{"A"}, "retract thing A/sample"},
		{`{"any":[{"shape":"B"},{"shape":"A"},{"shape":"B"}],"kind":"assertion"}`, "", []string{"A", "B"}, "add assertion B/sample"},
		{`{"match":"*/eu/temp-*"}`, "A", []string{"A"}, "add thing A/eu/temp-sample"},
		{`{"shape":"A","name":["B/x","A/y"]}`, "", []string{"A"}, "add thing A/y"},
		{`{"kind":"shape","name":"A"}`, "", []string{"A"}, "add shape A"},
		{`{"kind":"shape","match":"Sig*"}`, "", nil, "add shape Sigsample"},
		{`{"any":[{"kind":"shape"},{"shape":"A"}]}`, "", nil, "add thing A/sample"},
		{`{"not":{}}`, "A", []string{"A"}, ""},
	} {
		f := mustParse(t, test.filter, test.shapeName)
		if shapes, bounded := f.Shapes(); bounded != (test.shapes != nil) || !slices.Equal(shapes, test.shapes) {
			t.Errorf("%s: shapes %v, bounded %v", test.filter, shapes, bounded)
		}
		op, found := f.Sample()
		if got := strings.TrimSpace(op.Operation + " " + op.Kind + " " + op.Name); got != test.sample || found != (got != "") {
			t.Errorf("%s: sample %q, want %q", test.filter, got, test.sample)
		}
	}
}

func TestGlob(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ pattern, fit, unfit string }{
		{"A/*", "A/b A/é", "A A/b/c B/b"},
		{"A/**", "A A/b A/b/c", "AB AB/c"},
		{"A/**/z", "A/z A/b/z A/b/c/z", "A/bz A/z/b"},
		{"**/z", "z A/z A/b/z", "A/bz"},
		{"A/t**", "A/t A/temp/1", "A/x"},
		{"*/a*b*c", "A/abc A/aXbbXc", "A/ab/c A/acb"},
		{`A/?[ab]{c,d}\*`, `A/?[ab]{c,d}\ A/?[ab]{c,d}\x`, `A/xac*`},
		// A backtracking matcher would never finish this one.
		{"A/" + strings.Repeat("**a*a", 50) + "b", "A/" + strings.Repeat("a", 1000) + "b", "A/" + strings.Repeat("a", 1000)},
	} {
		g := compileGlob(test.pattern)
		for names, want := range map[string]bool{test.fit: true, test.unfit: false} {
			for name := range strings.FieldsSeq(names) {
				if g.match(name) != want {
					t.Errorf("%s on %s: want %v", test.pattern, name, want)
				}
			}
		}
	}
}

func TestEventTypes(t *testing.T) {
	t.Parallel()
	if err := CheckEventType("eventType", "commande.payée/v2"); err != nil {
		t.Error(err)
	}
	if err := CheckEventPatterns([]string{"*", "user.*", strings.Repeat("a", 200)}); err != nil {
		t.Error(err)
	}
	for eventType, message := range map[string]string{
		"": "eventType is required", "a b": "no space", "a\x00": "control", "a\xff": "must be text",
		"user.*": "has a *", "warmhub.write": "reserved", strings.Repeat("a", 201): "the limit is 200",
	} {
		wantRefusal(t, CheckEventType("eventType", eventType), message)
	}
	wantRefusal(t, CheckEventPatterns(nil), "empty list")
	wantRefusal(t, CheckEventPatterns([]string{"a", ""}), "eventTypes[1] is required")
	wantRefusal(t, CheckEventPatterns([]string{"warmhub.*"}), "reserved")
	wantRefusal(t, CheckEventPatterns(slices.Repeat([]string{"a"}, 257)), "the limit is 256")
}

func FuzzFilter(f *testing.F) {
	f.Add(`{"shape":"A","any":[{"match":["A/**/b*"]},{"not":{"name":"A/c"}}]}`, "", "A/x/b")
	for _, test := range badFilters {
		if len(test.filter) < 200 {
			f.Add(test.filter, test.shapeName, "A/b")
		}
	}
	f.Fuzz(func(t *testing.T, filterJSON, shapeName, name string) {
		parsed, err := Parse([]byte(filterJSON), shapeName)
		if err != nil {
			wantRefusal(t, err, "")
			return
		}
		checkAgreement(t, parsed, Operation{Operation: "add", Kind: "thing", Name: name})
		checkSample(t, parsed)
	})
}

// BenchmarkLargestCommit matches 10,000 operations whose names fill 4 MiB.
func BenchmarkLargestCommit(b *testing.B) {
	op := Operation{Operation: "add", Kind: "thing", Name: "A/" + strings.Repeat("a", 400)}
	// Each glob reads the whole name and then fails; together they use all the bytes allowed.
	costly := func(count int) string {
		globs := make([]string, count)
		for i := range globs {
			globs[i] = fmt.Sprintf(`"**%s%02d"`, strings.Repeat("a", maxFilterGlobBytes/count-4), i)
		}
		return `{"match":[` + strings.Join(globs, ",") + `]}`
	}
	for name, filter := range map[string]string{
		"ordinary": `{"operation":"add","match":"A/*b"}`, "most globs": costly(maxFilterGlobs), "most two-word globs": costly(30),
	} {
		f := mustParse(b, filter, "A")
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				for range 10_000 {
					f.Match(op)
				}
			}
		})
	}
}
