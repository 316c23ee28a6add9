#!/bin/sh
# The broker gives up root by itself.
[ "$(id -u)" != 0 ] || chown -R mosquitto: /mosquitto/data || true
exec "$@"
