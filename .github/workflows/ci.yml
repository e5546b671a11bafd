name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4

      # The tests start Debian's MariaDB and Galera, whose packages conflict with the runner's own MySQL.
      # The corpus is other people's files, which a checkout does not have.
      - run: |
          docker run --rm --init --shm-size 2g --env CI --env ROWBOUND_WITHOUT_CORPUS=1 \
            --volume "$PWD:/rowbound" --workdir /rowbound node:20-bookworm bash .ci/run
