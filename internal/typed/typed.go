// Package typed reads the values of options as people type them.
package typed

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// IsBlank reports whether r is white space or invisible, as a byte-order mark is.
func IsBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// Trim takes off the blanks around a value.
func Trim(value string) string { return strings.TrimFunc(value, IsBlank) }

// Text takes off the blanks and one pair of quotes around a value.
func Text(value string) string {
	value = Trim(value)
	if last := len(value) - 1; last > 0 && value[0] == value[last] && strings.Contains(`'"`, value[:1]) {
		return Trim(value[1:last])
	}
	return value
}

// Word is Text in lower case.
func Word(value string) string { return strings.ToLower(Text(value)) }

// Bool reads on and off, and the usual words for them.
func Bool(value string) (on, ok bool) {
	switch Word(value) {
	case "on", "true", "t", "yes", "y", "1", "enable", "enabled":
		return true, true
	case "off", "false", "f", "no", "n", "0", "disable", "disabled", "none":
		return false, true
	}
	return false, false
}

// IsOff reports whether value is a word for off.
func IsOff(value string) bool {
	on, ok := Bool(value)
	return ok && !on
}

var (
	durationTerm  = regexp.MustCompile(`([\d.]+)\s*(\pL+)\s*`)
	durationUnits = map[string]string{
		"msec": "ms", "millisecond": "ms", "sec": "s", "second": "s", "min": "m", "minute": "m",
		"hr": "h", "hour": "h", "day": "d",
	}
)

// Duration reads what time.ParseDuration does, and also days, units as words, any
// case and spaces. A number without a unit could mean anything, and is refused.
func Duration(value string) (time.Duration, bool) {
	d, err := time.ParseDuration(durationTerm.ReplaceAllStringFunc(Word(value), func(term string) string {
		parts := durationTerm.FindStringSubmatch(term)
		number, unit := parts[1], parts[2]
		if short, ok := durationUnits[strings.TrimSuffix(unit, "s")]; ok {
			unit = short
		}
		if days, err := strconv.ParseFloat(number, 64); err == nil && unit == "d" {
			return strconv.FormatFloat(24*days, 'f', -1, 64) + "h"
		}
		return number + unit
	}))
	return d, err == nil
}

var sizeForm = regexp.MustCompile(`^([\d.]+)[\s\pZ]*(?:([kmgt])i?)?(?:b|bytes?)?$`)

// Size reads a number of bytes. Every unit is a power of 1024.
func Size(value string) (int64, bool) {
	parts := sizeForm.FindStringSubmatch(Word(value))
	if parts == nil {
		return 0, false
	}
	n, err := strconv.ParseFloat(parts[1], 64)
	if unit := parts[2]; unit != "" {
		n = math.Ldexp(n, 10*(1+strings.Index("kmgt", unit)))
	}
	if err != nil || n >= math.MaxInt64/2 {
		return 0, false
	}
	return int64(n), true
}
