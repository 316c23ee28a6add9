# shellcheck shell=bash disable=SC2034,SC2154
parent=mysql-common
packages='mariadb-server-core mariadb-client-core'

adjust() {
  rm -f usr/bin/{innochecksum,mariadb-upgrade,mariadb-check}
}

images() {
  image '"Env":["PATH='"$path"'","LANG=C.UTF-8"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["mariadbd"],
    "ExposedPorts":{"3306/tcp":{}},"Volumes":{"/var/lib/mysql":{}}' mariadb:12.3.2 mariadb:latest
}
