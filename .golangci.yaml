version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - lll
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  # Left off on purpose: misspell, since the prose is British and brokers' words are American;
  # exhaustive, since most switches here pick out a few cases and share a default.

  settings:
    depguard:
      rules:
        pure:
          # The mathematics does no I/O and takes small option structs, not settings.
          files: ["**/topology/*.go", "**/topology/internal/*/*.go", "**/risk/*.go", "!$test"]
          deny:
            - { pkg: github.com/trpd/trpd/config, desc: pure packages take option structs }
            - { pkg: github.com/trpd/trpd/store, desc: pure packages do no I/O }
            - { pkg: github.com/trpd/trpd/internal/clock, desc: pure packages are given the time }
            - { pkg: github.com/jackc/pgx, desc: pure packages do no I/O }
            - { pkg: os, desc: pure packages do no I/O }
            - { pkg: net, desc: pure packages do no I/O }
            - { pkg: log, desc: pure packages return notes instead of logging }
            - { pkg: database/sql, desc: pure packages do no I/O }
        # None of signals, topology, risk and broker imports one later in that list, or the store.
        after-signals:
          files: ["**/signals/*.go", "!$test"]
          deny:
            - { pkg: github.com/trpd/trpd/topology, desc: topology comes after signals }
        after-topology:
          files: ["**/signals/*.go", "**/topology/*.go", "**/topology/internal/*/*.go", "!$test"]
          deny:
            - { pkg: github.com/trpd/trpd/risk, desc: risk comes after topology }
        after-risk:
          files: ["**/signals/*.go", "**/topology/*.go", "**/topology/internal/*/*.go", "**/risk/*.go", "!$test"]
          deny:
            - { pkg: github.com/trpd/trpd/broker, desc: the broker comes after risk }
        recorded:
          files: ["**/signals/*.go", "**/broker/*.go", "**/broker/*/*.go", "**/config/*.go", "!$test"]
          deny:
            - { pkg: github.com/trpd/trpd/store, desc: "the store records the domain, which does not know it" }
        # Beneath internal, imports point down this list only: app, daemon, review, trade, input,
        # record, and then the leaves. Any layer may use view, which knows none of them.
        # Each rule names a layer, and lists all that may import it.
        layer-app:
          files: ["$all", "!$test", "!**/cmd/**", "!**/{trpd,results}.go",
            "!**/internal/{app,sim,testkit}/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal/app, desc: imports point down the layers }]
        layer-daemon:
          files: ["$all", "!$test", "!**/cmd/**", "!**/{trpd,results}.go",
            "!**/internal/{app,daemon,sim,testkit}/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal/daemon, desc: imports point down the layers }]
        layer-review:
          files: ["$all", "!$test", "!**/cmd/**", "!**/{trpd,results}.go",
            "!**/internal/{app,daemon,review,sim,testkit}/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal/review, desc: imports point down the layers }]
        layer-trade:
          files: ["$all", "!$test", "!**/cmd/**", "!**/{trpd,results}.go",
            "!**/internal/{app,daemon,review,trade,sim,testkit}/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal/trade, desc: imports point down the layers }]
        layer-input:
          files: ["$all", "!$test", "!**/cmd/**", "!**/{trpd,results}.go",
            "!**/internal/{app,daemon,review,trade,input,sim,testkit}/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal/input, desc: imports point down the layers }]
        layer-record:
          files: ["$all", "!$test", "!**/cmd/**", "!**/{trpd,results}.go", "!**/store/*.go",
            "!**/internal/{app,daemon,review,trade,input,record,sim,testkit}/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal/record, desc: imports point down the layers }]
        layer-sim:
          files: ["$all", "!$test", "!**/cmd/**", "!**/internal/{sim,testkit}/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal/sim, desc: only commands and tests use the simulators }]
        examples:
          files: ["**/examples/**"]
          deny: [{ pkg: github.com/trpd/trpd/internal, desc: an example must build outside this module }]
        sdk:
          files: ["$all", "!**/broker/alpaca/*.go", "!$test"]
          deny:
            - { pkg: github.com/alpacahq, desc: "the SDK defaults to the live host, so only broker/alpaca may use it" }
        test-only:
          files: ["$all", "!**/internal/testkit/**", "!**/broker/brokertest/*.go", "!$test"]
          deny:
            - { pkg: testing, desc: test support stays out of the binary }
            - { pkg: github.com/trpd/trpd/broker/brokertest, desc: test support stays out of the binary }
            - { pkg: github.com/trpd/trpd/internal/testkit, desc: test support stays out of the binary }
    errcheck:
      exclude-functions:
        # After a commit this always fails, and before one the first error is the one to report.
        - (github.com/jackc/pgx/v5.Tx).Rollback
    govet:
      enable: [nilness, unusedwrite]
    lll:
      line-length: 120
      tab-width: 4
    nolintlint:
      require-explanation: true
      require-specific: true

  exclusions:
    generated: strict
    presets:
      # Errors from Close and from printing. Code that writes a file checks its Close regardless.
      - std-error-handling
    rules:
      # A test's requests and processes end with the test.
      - { path: _test\.go, linters: [noctx] }
      # A struct tag cannot be broken.
      - { source: '`json:"', linters: [lll] }

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports, golines]
  settings:
    golines: { max-len: 120, tab-len: 4, reformat-tags: false, chain-split-dots: false }
    goimports:
      local-prefixes: [github.com/trpd/trpd]
