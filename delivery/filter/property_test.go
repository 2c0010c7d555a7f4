package filter

import (
	"encoding/json"
	"flag"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	// Defaults only: the command line is parsed later.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "500"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// reference evaluates a filter straight from its JSON form.
func reference(filter map[string]any, op Operation) bool {
	for key, value := range filter {
		items, isList := value.([]any)
		if !isList {
			items = []any{value}
		}
		holding := 0
		for _, item := range items {
			var holds bool
			switch key {
			case "operation":
				holds = item == op.Operation
			case "kind":
				holds = item == op.Kind
			case "name":
				holds = item == op.Name
			case "shape":
				holds = (op.Kind == "thing" || op.Kind == "assertion") && strings.HasPrefix(op.Name, item.(string)+"/")
			case "match":
				holds = referenceGlob(item.(string), op.Name)
			default:
				holds = reference(item.(map[string]any), op) != (key == "not")
			}
			if holds {
				holding++
			}
		}
		if holding == 0 || key == "all" && holding < len(items) {
			return false
		}
	}
	return true
}

var (
	onlyStars = regexp.MustCompile(`^\*\*+$`)
	starRun   = regexp.MustCompile(`\*\*+|.`)
)

// referenceGlob puts a slash before every segment, so that a whole-segment **
// is simply optional.
func referenceGlob(pattern, name string) bool {
	expression := "^"
	for segment := range strings.SplitSeq(pattern, "/") {
		if onlyStars.MatchString(segment) {
			expression += "(/.*)?"
			continue
		}
		expression += "/" + starRun.ReplaceAllStringFunc(segment, func(part string) string {
			switch {
			case part == "*":
				return "[^/]*"
			case part[0] == '*':
				return ".*"
			default:
				return regexp.QuoteMeta(part)
			}
		})
	}
	return regexp.MustCompile(expression + "$").MatchString("/" + name)
}

// A generator is not safe for concurrent use, so the tests that share these are not parallel.
var (
	anyShape = rapid.SampledFrom([]string{"a", "b", "ab"})
	anyName  = rapid.StringMatching(`(a|b|ab)(/[ab]{1,2}){1,3}`)
	anyGlob  = rapid.StringMatching(`(a|b|\*|\*\*){1,2}(/(a|b|\*|\*\*){1,2}){0,3}`)
)

func oneOrList(t *rapid.T, values *rapid.Generator[string]) any {
	return rapid.OneOf(values.AsAny(), rapid.SliceOfN(values.AsAny(), 1, 3).AsAny()).Draw(t, "value")
}

func drawFilter(t *rapid.T, depth int) map[string]any {
	filter := map[string]any{}
	offered := []string{"operation", "kind", "name", "shape", "match"}
	if depth > 0 {
		offered = append([]string{"any", "all", "not"}, offered...)
	}
	for _, key := range rapid.SliceOfN(rapid.SampledFrom(offered), 1, 2).Draw(t, "keys") {
		switch key {
		case "operation":
			filter[key] = oneOrList(t, rapid.SampledFrom(operations))
		case "kind":
			filter[key] = oneOrList(t, rapid.SampledFrom(kinds))
		case "name":
			filter[key] = oneOrList(t, rapid.OneOf(anyName, anyShape))
		case "shape":
			filter[key] = anyShape.Draw(t, "shape")
		case "match":
			filter[key] = oneOrList(t, anyGlob)
		case "not":
			filter[key] = drawFilter(t, depth-1)
		default:
			filter[key] = []any{drawFilter(t, depth-1), drawFilter(t, depth-1)}
		}
	}
	return filter
}

func drawOperation(t *rapid.T) Operation {
	op := Operation{Operation: rapid.SampledFrom(operations).Draw(t, "operation"), Kind: rapid.SampledFrom(kinds).Draw(t, "kind")}
	if op.Name = anyName.Draw(t, "name"); op.Kind == KindShape {
		op.Name = op.Shape()
	}
	return op
}

// checkAgreement holds Explain and Shapes to what Match says.
func checkAgreement(t rapid.TB, f *Filter, op Operation) {
	t.Helper()
	if why := f.Explain(op); (why == "") != f.Match(op) {
		t.Fatalf("%+v: Match is %v, but Explain says %q", op, f.Match(op), why)
	}
	if shapes, bounded := f.Shapes(); bounded && f.Match(op) && !slices.Contains(shapes, op.Shape()) {
		t.Fatalf("%+v matches, but Shapes is %v", op, shapes)
	}
}

func checkSample(t rapid.TB, f *Filter) {
	t.Helper()
	if sample, found := f.Sample(); found {
		parsed, err := ParseOperation("sample", sample.JSON)
		if err != nil || !reflect.DeepEqual(parsed, sample) || !f.Match(parsed) {
			t.Fatalf("sample %s: %v", sample.JSON, err)
		}
		checkAgreement(t, f, sample)
	}
}

func TestFilterAgreesWithReference(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		filter := drawFilter(t, 3)
		raw, _ := json.Marshal(filter)
		f, err := Parse(raw, "")
		if err != nil {
			// It names no shape and is no lifecycle filter, so shapeName must make it valid.
			shapeName := anyShape.Draw(t, "shapeName")
			if f, err = Parse(raw, shapeName); err != nil {
				t.Fatalf("%s: %v", raw, err)
			}
			filter = map[string]any{"shape": shapeName, "all": []any{filter}}
		}
		for range 6 {
			op := drawOperation(t)
			if want := reference(filter, op); f.Match(op) != want {
				t.Fatalf("%s on %+v: want %v", raw, op, want)
			}
			checkAgreement(t, f, op)
		}
		checkSample(t, f)
	})
}

func TestGlobAgreesWithReference(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// The padding moves the pattern across the words of the state set.
		pad := rapid.SampledFrom([]int{0, 0, 58, 60, 61, 62, 63, 124, 126, 190}).Draw(t, "pad")
		prefix := strings.TrimPrefix(strings.Repeat("x", pad)+"/", "/")
		pattern := prefix + anyGlob.Draw(t, "pattern")
		for _, name := range rapid.SliceOfN(rapid.OneOf(anyName, anyShape), 3, 3).Draw(t, "names") {
			if want := referenceGlob(pattern, prefix+name); compileGlob(pattern).match(prefix+name) != want {
				t.Fatalf("%s on %s: want %v", pattern, prefix+name, want)
			}
		}
	})
}

func TestEventPatternAgreesWithReference(t *testing.T) {
	patterns, types := rapid.StringMatching(`[a.*]{1,5}`), rapid.StringMatching(`[ab.]{1,5}`)
	rapid.Check(t, func(t *rapid.T) {
		pattern, eventType := patterns.Draw(t, "pattern"), types.Draw(t, "type")
		want := regexp.MustCompile("^" + strings.NewReplacer(".", `\.`, "*", ".*").Replace(pattern) + "$").MatchString(eventType)
		if MatchEventType(pattern, eventType) != want {
			t.Fatalf("want %v", want)
		}
	})
}
