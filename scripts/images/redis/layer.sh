# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=redis-server

adjust() { account redis 999 /data; }

images() {
  local config='"Env":["PATH='"$path"'"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["redis-server"],
    "WorkingDir":"/data","ExposedPorts":{"6379/tcp":{}}'
  image "$config" redis:8.10.1-alpine redis:8-alpine redis:latest
  # The vendor's 7.x images declare a volume, and its 8.x images do not.
  image "$config"',"Volumes":{"/data":{}}' redis:7.4.11-alpine redis:7-alpine
}
