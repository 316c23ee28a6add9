name: Latest test runners

# A new major of a test runner can break a plugin without any change here.
on:
  schedule:
    - cron: '17 5 * * 1'
  workflow_dispatch:

permissions:
  contents: read

jobs:
  latest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    container:
      image: node:24-bookworm
      # The engine needs namespaces and cgroups, and its data cannot lie on an overlay.
      options: --privileged --init --cgroupns=host --volume /root/.cache
    steps:
      - uses: actions/checkout@v4
      - run: npm ci
      - run: scripts/install-test-tools
      - run: scripts/make-images
      - run: scripts/test-runners latest
