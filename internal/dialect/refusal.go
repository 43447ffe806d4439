package dialect

// Refusal says that nothing ran, and that the original text must.
type Refusal struct {
	// Reason has low cardinality and holds no value.
	Reason string
	Scope  Scope
	// Cause is the driver's error, if there was one.
	Cause error
	// Routine is set if nothing was tried, so that running the original text is no fallback.
	Routine bool
}

// Scope is what a Refusal is about.
type Scope uint8

// The scopes.
const (
	ThisCall       Scope = iota
	ThisRewrite          // do not prepare it again for a while, if the original text works
	ThisConnection       // its statements are gone
	ThisPool             // close every statement, and prepare none for a while
)

func (r *Refusal) Error() string { return "cachingsql: not run: " + r.Reason }

// RefusalOf returns the refusal that err is, or nil.
func RefusalOf(err error) *Refusal {
	refusal, _ := err.(*Refusal) //nolint:errorlint // a refusal is never wrapped
	return refusal
}

// Reasons that more than one engine gives.
const (
	ReasonNotPreparable = "not_preparable"
	ReasonStale         = "stale_statement"
	ReasonArguments     = "arguments"
	ReasonBackslash     = "backslash_in_string"
	ReasonSetting       = "session_setting"
	ReasonClock         = "clock_in_literal"
)
