# shellcheck shell=bash disable=SC2034,SC2154
parent=base
conda='valkey-server=9.1'
programs=valkey-server

adjust() { account valkey 999 /data; }

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["valkey-server"],
    "WorkingDir":"/data","ExposedPorts":{"6379/tcp":{}}' valkey/valkey:9.1.1-alpine
}
