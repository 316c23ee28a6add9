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
    timeout-minutes: 30
    container:
      image: node:20-bookworm
      # The engines need namespaces and cgroups, and their data cannot lie on an overlay.
      options: --privileged --init --cgroupns=host --volume /root/.cache
    steps:
      - uses: actions/checkout@v4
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
