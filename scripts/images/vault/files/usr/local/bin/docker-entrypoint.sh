#!/bin/sh
set -e
[ "$1" = server ] || exec "$@"
shift
exec run-as vault vault server -config=/vault/config -dev-root-token-id="$VAULT_DEV_ROOT_TOKEN_ID" \
  -dev-listen-address="${VAULT_DEV_LISTEN_ADDRESS:-0.0.0.0:8200}" "$@"
