# shellcheck shell=bash disable=SC2034,SC2154
parent=base
conda='mysql-server=9.6 mysql-client=9.6'
programs='mysqld mysql'

adjust() {
  account mysql 999 /var/lib/mysql
  install -d -o 999 -g 999 -m 1777 run/mysqld
  mkdir -p docker-entrypoint-initdb.d etc/mysql/conf.d
}

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["mysqld"],
    "ExposedPorts":{"3306/tcp":{},"33060/tcp":{}},"Volumes":{"/var/lib/mysql":{}}' mysql:9.7.2 mysql:latest
}
