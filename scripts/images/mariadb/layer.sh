# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages='mariadb-server-core mariadb-client-core'

adjust() {
  account mysql 999 /var/lib/mysql
  install -d -o 999 -g 999 -m 1777 run/mysqld
  mkdir -p docker-entrypoint-initdb.d etc/mysql/conf.d
  rm -f usr/bin/{innochecksum,mariadb-upgrade,mariadb-check}
}

images() {
  image '"Env":["PATH='"$path"'","LANG=C.UTF-8"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["mariadbd"],
    "ExposedPorts":{"3306/tcp":{}},"Volumes":{"/var/lib/mysql":{}}' mariadb:12.3.2 mariadb:latest
}
