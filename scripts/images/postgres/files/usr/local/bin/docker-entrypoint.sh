#!/bin/bash
# On an empty data folder, a first server that listens on no TCP port runs the init scripts and
# stops. Then the real one starts.
set -eo pipefail
[[ $1 == -* ]] && set -- postgres "$@"
[ "$1" = postgres ] || exec "$@"

mkdir -p "$PGDATA"
chmod 700 "$PGDATA" || true
if [ "$(id -u)" = 0 ]; then
  find "$PGDATA" ! -user postgres -exec chown postgres {} +
  exec run-as postgres "$0" "$@"
fi
[ ! -s "$PGDATA/PG_VERSION" ] || exec "$@"

export POSTGRES_USER=${POSTGRES_USER:-postgres}
export POSTGRES_DB=${POSTGRES_DB:-$POSTGRES_USER}
method=${POSTGRES_HOST_AUTH_METHOD:-scram-sha-256}
if [ -z "$POSTGRES_PASSWORD" ] && [ "$method" != trust ]; then
  echo 'Error: the superuser needs a password. Set POSTGRES_PASSWORD.' >&2
  exit 1
fi
read -ra extra <<<"$POSTGRES_INITDB_ARGS"
initdb --username="$POSTGRES_USER" --pwfile=<(printf '%s\n' "${POSTGRES_PASSWORD:-unused}") "${extra[@]}"
echo "host all all all $method" >>"$PGDATA/pg_hba.conf"

sql() { psql -X -v ON_ERROR_STOP=1 --username="$POSTGRES_USER" --dbname="$POSTGRES_DB" "$@"; }

PGUSER=$POSTGRES_USER pg_ctl -w -o "$(printf '%q ' "${@:2}" -c listen_addresses= -p 5432)" start
sql --dbname=postgres -v db="$POSTGRES_DB" <<'SQL'
SELECT format('CREATE DATABASE %I', :'db') WHERE NOT EXISTS (SELECT FROM pg_database WHERE datname = :'db') \gexec
SQL
for script in /docker-entrypoint-initdb.d/*; do
  # shellcheck source=/dev/null
  case $script in
    *.sh) if [ -x "$script" ]; then "$script"; else . "$script"; fi ;;
    *.sql) sql -f "$script" ;;
    *.sql.gz) gunzip -c "$script" | sql ;;
    *.sql.xz) xzcat "$script" | sql ;;
  esac
done
pg_ctl -w -m fast stop
exec "$@"
