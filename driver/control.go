package driver

import (
	"errors"
	"fmt"
	"sync"
)

// control is what can be changed in a running pool.
type control struct {
	mu      sync.Mutex
	results Results
}

// ErrOpenedOff is returned for a pool that has no result cache to turn on.
var ErrOpenedOff = errors.New("cachingsql: the pool was opened with results off, and has no result cache; " +
	"open it with cache_results=shadow, hinted or all, and turn that off if need be")

// SetResults changes the mode of a running pool, for every call that begins afterwards. It is safe under load.
//
// While results are off, the pool goes on following its writes, and tells other pools and Redis of them. It holds no
// result from before when it is turned on again. A pool that was opened with results off gives [ErrOpenedOff].
func (p *Pool) SetResults(results Results) error {
	changed := p.config
	changed.Results = cleanChoice(results)
	if err := changed.validate(); err != nil {
		return err
	}
	if p.config.Results == ResultsOff {
		if changed.Results == ResultsOff {
			return nil
		}
		return ErrOpenedOff
	}
	p.control.mu.Lock()
	defer p.control.mu.Unlock()
	p.control.results = changed.Results
	p.results.SetMode(p.config.mode(changed.Results))
	return nil
}

// Results returns the pool's present mode.
func (p *Pool) Results() Results {
	p.control.mu.Lock()
	defer p.control.mu.Unlock()
	return p.control.results
}

// SetExclude replaces the tables of cache_exclude in a running pool. They are named as in [Config.Exclude], and
// none lifts all exclusions. The pool drops every result that it holds, and other pools keep theirs.
func (p *Pool) SetExclude(tables ...string) error {
	if p.config.Results == ResultsOff {
		return ErrOpenedOff
	}
	p.control.mu.Lock()
	defer p.control.mu.Unlock()
	if err := p.results.SetExclude(tables); err != nil {
		return fmt.Errorf("cachingsql: %w", err)
	}
	return nil
}
