#!/bin/bash
# A variable whose name has a dot is a setting.
[ "$1" = opensearch ] || exec "$@"
mapfile -t settings < <(env | grep -E '^[a-z0-9_]+\.[a-z0-9_.]+=.')
exec "$@" "${settings[@]/#/-E}"
