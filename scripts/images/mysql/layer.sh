# shellcheck shell=bash disable=SC2034,SC2154
parent=mysql-common
conda='mysql-server=9.6 mysql-client=9.6'
programs='mysqld mysql mysqldump'

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["mysqld"],
    "ExposedPorts":{"3306/tcp":{},"33060/tcp":{}},"Volumes":{"/var/lib/mysql":{}}' mysql:9.7.2 mysql:latest
}
