# shellcheck shell=bash
# Sourced by an entry script that defines `sql`: the server that makes the accounts.

# start_first_server COMMAND [ARG...]: with networking off. Returns when it answers.
start_first_server() {
  "$@" --skip-networking &
  server=$!
  until sql -e 'SELECT 1' >/dev/null 2>&1; do
    kill -0 "$server"
    sleep 0.1
  done
}

stop_first_server() {
  kill "$server"
  wait "$server"
}
