#!/bin/bash
# With a login and an empty data folder, a first server on loopback makes the user and stops.
set -eo pipefail
[[ $1 == -* ]] && set -- mongod "$@"
[ "$1" = mongod ] || exec "$@"

if [ "$(id -u)" = 0 ]; then
  chown -R mongodb: /data/db /data/configdb
  exec run-as mongodb "$0" "$@"
fi
[ -n "$MONGO_INITDB_ROOT_PASSWORD" ] || exec "$@" --bind_ip_all

if [ ! -e /data/db/WiredTiger ]; then
  mongod --bind_ip 127.0.0.1 &
  server=$!
  python3 - <<'PYTHON'
import os, pymongo
user, password = (os.environb[b"MONGO_INITDB_ROOT_" + key].decode() for key in (b"USERNAME", b"PASSWORD"))
pymongo.MongoClient("127.0.0.1").admin.command("createUser", user, pwd=password, roles=["root"])
PYTHON
  kill "$server"
  wait "$server"
fi
exec "$@" --bind_ip_all --auth
