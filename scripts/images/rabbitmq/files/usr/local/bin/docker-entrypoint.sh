#!/bin/sh
set -e
case $1 in rabbitmq*) ;; *) exec "$@" ;; esac
[ "$(id -u)" = 0 ] || exec "$@"
[ "$1" != rabbitmq-server ] || find /var/lib/rabbitmq ! -user rabbitmq -exec chown rabbitmq {} +
exec run-as rabbitmq "$@"
