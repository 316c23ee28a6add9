# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=memcached

adjust() { account memcache 11211 /home/memcache; }

images() {
  image '"Env":["PATH='"$path"'"],"User":"memcache","Entrypoint":["docker-entrypoint.sh"],"Cmd":["memcached"],
    "ExposedPorts":{"11211/tcp":{}}' memcached:1.6.45-alpine memcached:latest
}
