#!/bin/sh
set -e
case $1 in -* | *.conf) set -- redis-server "$@" ;; esac
[ "$1" = redis-server ] || exec "$@"

# The vendor compiles protected mode off.
set -- "$@" --protected-mode no
[ "$(id -u)" = 0 ] || exec "$@"
chown -R redis . || true
exec run-as redis "$@"
