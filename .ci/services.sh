# Sourced by .ci/run. Starts MariaDB, Redis and PgBouncer on loopback, each with data of its own, unless its URL
# variable is already set. All of them stop when the run ends.

services=$(mktemp -d)
chmod 755 "$services"
started=()
trap 'kill "${started[@]}" 2>/dev/null; wait; rm -rf "$services"' EXIT
PATH=$PATH:/usr/sbin

# Installs the package $2, unless the program or file $1 is there.
need() {
  if command -v "$1" >/dev/null || [ -f "$1" ]; then return; fi
  local sudo=''
  [ "$(id -u)" = 0 ] || sudo=sudo
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$2" >/dev/null
}

free_port() {
  node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log(String(s.address().port)); s.close() })'
}

wait_for() {
  for _ in $(seq 300); do
    (exec 3<>"/dev/tcp/127.0.0.1/$2") 2>/dev/null && return
    sleep 0.2
  done
  echo "$1 did not start:" >&2
  cat "$services/$1.log" >&2
  return 1
}

# The fault, TLS and cluster tests start servers of their own, so these are needed whatever the variables say.
need mariadbd mariadb-server
need /usr/lib/galera/libgalera_smm.so galera-4
need redis-server redis-server
need openssl openssl

if [ -z "${ROWBOUND_MYSQL_URL:-}" ]; then
  port=$(free_port)
  options=(--no-defaults --datadir="$services/mariadb" --user="$(id -un)")
  mariadb-install-db "${options[@]}" --auth-root-authentication-method=normal >"$services/mariadb.log" 2>&1
  # Each test creates and drops tables, so nothing is synced to disk and the tables share one file.
  mariadbd "${options[@]}" --port="$port" --bind-address=127.0.0.1 --socket="$services/mariadb.sock" \
    --character-set-server=utf8mb4 --max-connections=300 --debug-no-sync --sync-frm=0 --innodb-file-per-table=0 \
    --innodb-flush-log-at-trx-commit=0 --innodb-doublewrite=0 >>"$services/mariadb.log" 2>&1 &
  started+=($!)
  wait_for mariadb "$port"
  export ROWBOUND_MYSQL_URL="mysql://root@127.0.0.1:$port/test"
fi

if [ -z "${ROWBOUND_REDIS_URL:-}" ]; then
  port=$(free_port)
  redis-server --port "$port" --bind 127.0.0.1 --save '' --dir "$services" >"$services/redis.log" 2>&1 &
  started+=($!)
  wait_for redis "$port"
  export ROWBOUND_REDIS_URL="redis://127.0.0.1:$port"
fi

if [ -z "${ROWBOUND_PGBOUNCER_URL:-}" ]; then
  need pgbouncer pgbouncer
  port=$(free_port)
  node --import tsx .ci/pgbouncer.ts "$port" >"$services/pgbouncer.log" 2>&1 &
  started+=($!)
  wait_for pgbouncer "$port"
  export ROWBOUND_PGBOUNCER_URL="postgres://postgres@127.0.0.1:$port/postgres"
fi
