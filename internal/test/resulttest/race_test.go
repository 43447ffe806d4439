//go:build race

package resulttest

const raceDetector = true
