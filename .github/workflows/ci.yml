name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    container: rust:1.95-trixie
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup component add clippy rustfmt
      # The recorded data is not ours to publish; docs/architecture.md says what the archive holds.
      - name: Fetch the recorded data
        env:
          TEST_DATA_URL: ${{ secrets.TEST_DATA_URL }}
        run: |
          mkdir /tmp/data
          curl --fail --silent --show-error --location "${TEST_DATA_URL:?set this secret}" | tar --extract --gzip --directory /tmp/data
      - run: TEST_DATA_DIR=/tmp/data bash .ci/run
