version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - gocritic
    - nilerr
    - revive
    - unconvert
    - unparam
    - usetesting
  exclusions:
    generated: strict
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
