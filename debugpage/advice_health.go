package debugpage

import "fmt"

func adviseOnHealth(m *measurements) (all []advice) {
	for _, p := range healthOf(m).Parts {
		if p.Up {
			continue
		}
		lost := m.lossTo(p.reason)
		a := advice{Kind: partDown, Title: p.Title + " is down", Evidence: p.WhileDown, SavesSeconds: lost.seconds, Fixes: p.fixes}
		if p.Starting() {
			a.Title, a.Fixes = p.Title+" has yet to start", []fix{{Text: "Look again once the pool has made a call."}}
		}
		if lost.calls > 0 {
			a.Evidence += fmt.Sprintf(" %s of %s queries went to the database for that reason.", number(lost.calls), number(m.queries()))
		}
		all = append(all, a)
	}
	return all
}
