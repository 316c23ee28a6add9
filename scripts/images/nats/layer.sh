# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=nats-server

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["nats-server","-m","8222"],
    "ExposedPorts":{"4222/tcp":{},"6222/tcp":{},"8222/tcp":{}}' nats:2.14.5-alpine nats:latest
}
