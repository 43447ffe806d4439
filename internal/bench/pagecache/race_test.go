//go:build race

package pagecache

// The race detector makes the peers too slow to replay whole traces through.
const raceDetector = true
