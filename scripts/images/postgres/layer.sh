# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=postgresql-15
omit='libllvm* libz3* locales* openssl postgresql-common postgresql-client-common ssl-cert'

adjust() {
  rm -rf usr/lib/postgresql/15/lib/{bitcode,llvmjit*} usr/share/postgresql/15/man
  account postgres 70 /var/lib/postgresql
  install -d -o 70 -g 70 -m 1777 var/lib/postgresql run/postgresql
  mkdir docker-entrypoint-initdb.d
  echo "listen_addresses = '*'" >>usr/share/postgresql/15/postgresql.conf.sample
}

# The same server under both tags, each with the data folder and volume of its vendor's image.
images() {
  # Alpine has only busybox's tools.
  local env='"PATH=/usr/lib/postgresql/15/bin:/opt/busybox:'"$path"'","LANG=C.UTF-8"'
  local config='"Entrypoint":["docker-entrypoint.sh"],"Cmd":["postgres"],"StopSignal":"SIGINT","ExposedPorts":{"5432/tcp":{}}'
  image "$config"',"Env":['"$env"',"PGDATA=/var/lib/postgresql/18/docker"],"Volumes":{"/var/lib/postgresql":{}}' \
    postgres:18.6-alpine postgres:18-alpine postgres:latest
  image "$config"',"Env":['"$env"',"PGDATA=/var/lib/postgresql/data"],"Volumes":{"/var/lib/postgresql/data":{}}' \
    postgres:17.11-alpine postgres:17-alpine
}
