name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    container: rust:1.95-trixie
    timeout-minutes: 60
    env:
      # GitHub gives no secret to a pull request from a fork.
      FROM_FORK: ${{ github.event_name == 'pull_request' && github.event.pull_request.head.repo.full_name != github.repository }}
    steps:
      - uses: actions/checkout@v6
      - run: rustup component add clippy rustfmt
      # The recorded data is not ours to publish; docs/architecture.md says what the archive holds.
      - name: Fetch the recorded data
        if: env.FROM_FORK != 'true'
        env:
          TEST_DATA_URL: ${{ secrets.TEST_DATA_URL }}
        run: |
          mkdir /tmp/data
          curl --fail --silent --show-error --location "${TEST_DATA_URL:?set this secret}" | tar --extract --gzip --directory /tmp/data
      - if: env.FROM_FORK != 'true'
        run: TEST_DATA_DIR=/tmp/data bash .ci/run
      - if: env.FROM_FORK == 'true'
        run: bash .ci/run --without-data
