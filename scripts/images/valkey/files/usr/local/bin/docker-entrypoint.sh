#!/bin/sh
set -e
case $1 in -* | *.conf) set -- valkey-server "$@" ;; esac
[ "$1" = valkey-server ] || exec "$@"

# The vendor compiles protected mode off.
set -- "$@" --protected-mode no
[ "$(id -u)" = 0 ] || exec "$@"
chown -R valkey . || true
exec run-as valkey "$@"
