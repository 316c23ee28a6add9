#!/bin/sh
set -e
if [ "$1" = server ]; then
  shift
  set -- server -dir=/data -volume.max=0 -master.volumeSizeLimitMB=1024 "$@"
fi
[ "$(id -u)" = 0 ] || exec weed -logtostderr=true "$@"
chown -R seaweed /data
exec run-as seaweed weed -logtostderr=true "$@"
