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
    rules:
      # An opaque.Box is reached only through a type parameter, which this linter cannot follow.
      - linters: [unused]
        source: 'opaque\.Box\[|struct\{ (handle|plan|survey|sums) \}|^\t(handle$|forecast )'
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
