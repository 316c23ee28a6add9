# shellcheck shell=bash disable=SC2034,SC2154
# The major version that redis() pins, without the modules that the vendor's image loads.
parent=redis
conda='redis-server=8'
programs=redis-server

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["redis-server"],
    "WorkingDir":"/data","ExposedPorts":{"6379/tcp":{}}' redis:8-conda
}
