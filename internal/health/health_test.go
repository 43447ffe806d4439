package health

import (
	"log/slog"
	"strings"
	"testing"
	"time"
)

type fake struct{ status Status }

func (f *fake) Status() Status { return f.status }

// Each letter is a second: s for starting, u for up and d for down.
func TestWhatIsLogged(t *testing.T) {
	for _, c := range []struct{ name, states, want string }{
		{"a healthy start", "ssuuu", ""},
		{"an outage", "udddduu", "down up"},
		{"a start that fails", "sddu", "down up"},
		{"flapping", "udududu", "down up"},
		{"an outage after a blip", "udu" + strings.Repeat("d", 70) + "u", "down up down up"},
	} {
		var out strings.Builder
		logger, reporter, now := slog.New(slog.NewTextHandler(&out, nil)), &fake{}, time.Now()
		part := NewPart("it", "nothing works", reporter)
		for _, state := range c.states {
			if reporter.status.Up = state == 'u'; state == 'd' {
				reporter.status.Failure = &Failure{Text: "broken"}
			}
			now = now.Add(time.Second)
			part.Log(now, func() *slog.Logger { return logger })
		}
		var got []string
		for line := range strings.Lines(out.String()) {
			_, rest, _ := strings.Cut(line, "it is ")
			got = append(got, strings.Trim(strings.Fields(rest)[0], ","))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %q", c.name, out.String())
		}
	}
}
