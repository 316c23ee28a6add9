#!/bin/bash
set -e
if [ "$1" = zkServer.sh ] && [ "$(id -u)" = 0 ]; then
  chown -R zookeeper /data /datalog /logs
  exec run-as zookeeper "$0" "$@"
fi

if [ ! -f /conf/zoo.cfg ]; then
  read -ra extra <<<"$ZOO_CFG_EXTRA"
  printf '%s\n' dataDir=/data dataLogDir=/datalog clientPort=2181 "tickTime=${ZOO_TICK_TIME:-2000}" \
    "maxClientCnxns=${ZOO_MAX_CLIENT_CNXNS:-60}" "admin.enableServer=${ZOO_ADMINSERVER_ENABLED:-true}" \
    "4lw.commands.whitelist=${ZOO_4LW_COMMANDS_WHITELIST:-srvr}" "${extra[@]}" >/conf/zoo.cfg
fi
exec "$@"
