# The nested modules keep peers, ORMs and SDKs out of the library's go.mod.
MODULES := . $(patsubst %/go.mod,%,$(wildcard examples/*/go.mod internal/test/*/go.mod))
PACKAGES := ./...

GOLANGCI_LINT ?= golangci-lint
FUZZTIME ?= 1m
SOAKTIME ?= 1m

# SQLite's translated C keeps its data outside Go's heap, where the race detector
# does not look. Instrumenting it would only make the tests several times slower.
RACE := -race -gcflags='modernc.org/sqlite/lib=-race=false -d=checkptr=0'

.PHONY: test lint vet fuzz soak bench

# in-modules runs a command in every module, and fails at the end if any run did.
in-modules = @failed=0; for module in $(MODULES); do \
	echo "== $$module"; (cd $$module && $(1)) || failed=1; done; exit $$failed

# The differential tests make one call at a time, so the race detector would only slow them.
# The tag keeps the checks of invariants that it turns on.
ONE_AT_A_TIME := /internal/test/difftest

# TESTFLAGS='-run Shadow' goes to go test.
test:
	$(call in-modules,go test $(RACE) -timeout 20m $(TESTFLAGS) $$(go list $(PACKAGES) | grep -v '$(ONE_AT_A_TIME)$$'))
	go test -tags invariants -timeout 20m $(TESTFLAGS) .$(ONE_AT_A_TIME)

lint:
	$(call in-modules,$(GOLANGCI_LINT) run ./...)

vet:
	$(call in-modules,go build ./... && go vet ./...)

fuzz:
	go test -run '^$$' -fuzz '^FuzzScan$$' -fuzztime $(FUZZTIME) ./parameterize
	go test -run '^$$' -fuzz '^FuzzOutline$$' -fuzztime $(FUZZTIME) ./parameterize
	go test -run '^$$' -fuzz '^FuzzParse$$' -fuzztime $(FUZZTIME) ./internal/syntax
	go test -run '^$$' -fuzz '^FuzzRoutine$$' -fuzztime $(FUZZTIME) ./internal/syntax
	go test -run '^$$' -fuzz '^FuzzResolve$$' -fuzztime $(FUZZTIME) ./internal/footprint

# SOAKFLAGS='-only stream' runs one part: statements, stream or redis.
soak:
	go run -race ./internal/test/soak -duration $(SOAKTIME) $(SOAKFLAGS)

# BENCHFLAGS='-only oltp' runs one section, and leaves the others as they are.
bench:
	cd internal/test/bench && go run ./report -docs ../../../docs $(BENCHFLAGS)
