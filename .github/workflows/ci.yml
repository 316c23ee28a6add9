name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # Three private engines and the stand-in images, as on a developer's machine.
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container:
      image: node:20-bookworm
      # The engines need namespaces and cgroups, and their data cannot lie on an overlay.
      options: --privileged --init --cgroupns=host --volume /root/.cache
    steps:
      - uses: actions/checkout@v4
        with:
          # Tests build the earlier releases from the history.
          fetch-depth: 0
      - run: bash .ci/run

  # The runner's own Docker, with the vendors' images.
  vendor-images:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { node: 20, script: test }
          - { node: 24, script: test }
          - { node: 22, script: 'test:vendor' }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - run: npm ci
      - run: npm run ${{ matrix.script }}

  # The build, the types, and the tests that need neither an engine nor Linux's own tools.
  no-engine:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: npm ci
      - run: npm run typecheck
      - run: >-
          npx vitest run --project unit
          test/algebra test/registry test/conformance test/interpreters/lifecycle
          test/interpreters/ready-checks/poll test/interpreters/engines/kubernetes
          test/interpreters/runner/app-env test/interpreters/runner/runner
          test/services/local-platforms test/services/specs test/services/mysql/sql-text test/testing/hooks test/testing/polling
      # The runner's image has Postgres on Windows, and Homebrew has it on macOS.
      - if: runner.os == 'macOS'
        run: brew install postgresql@17
      - run: node scripts/build.js --no-types && npx vitest run --project local local/servers -t "postgres starts from saved data"
      - run: npx vitest run --project local test/testing/resets
      # These need a POSIX shell, signals or paths.
      - if: runner.os == 'macOS'
        run: >-
          npx vitest run --project unit
          test/compose test/interpreters/places test/interpreters/crash-cleanup/hooks
          test/interpreters/engines/docker/archives
