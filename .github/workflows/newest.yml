# Finds what new releases of Node and of the dependencies break, and how MySQL differs from MariaDB.
name: Newest

on:
  schedule:
    - cron: '17 4 * * 1'
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    name: Node ${{ matrix.node }}, ${{ matrix.server }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { node: 22, server: MariaDB }
          - { node: 24, server: MariaDB }
          - { node: 24, server: MySQL 8.4 }
    steps:
      - uses: actions/checkout@v4

      # Without ROWBOUND_MYSQL_URL, .ci/services.sh starts a MariaDB.
      - name: Start MySQL
        if: matrix.server == 'MySQL 8.4'
        timeout-minutes: 5
        run: |
          docker run --detach --name mysql --publish 127.0.0.1:3384:3306 --tmpfs /var/lib/mysql \
            --env MYSQL_ALLOW_EMPTY_PASSWORD=yes --env MYSQL_DATABASE=test \
            mysql:8.4 --max-connections=300 --skip-log-bin
          # The image first runs a server for its own set-up, which takes no TCP connections.
          until docker exec mysql mysql --host=127.0.0.1 --execute='select version()' test; do sleep 2; done
          echo 'ROWBOUND_MYSQL_URL=mysql://root@127.0.0.1:3384/test' >>"$GITHUB_ENV"

      # The fault tests start Debian's MariaDB and Galera, whose packages conflict with the runner's own MySQL.
      - name: Run the suites
        run: |
          docker run --rm --init --network host --shm-size 2g --env CI --env ROWBOUND_MYSQL_URL \
            --volume "$PWD:/rowbound" --workdir /rowbound node:${{ matrix.node }}-bookworm bash .ci/newest
