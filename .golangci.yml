version: "2"

run:
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - path: _test\.go
        linters: [errcheck]
        source: ^\s*defer .*\.(Close|Rollback)\(
      # This plumbing is deprecated for applications, not for the library itself.
      - linters: [staticcheck]
        text: "SA1019.*Applications do not need it"

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
