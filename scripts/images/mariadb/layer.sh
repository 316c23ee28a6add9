# shellcheck shell=bash disable=SC2034,SC2154
parent=mysql-common
packages='mariadb-server-core mariadb-client-core mariadb-client'
omit='perl* lib*-perl libperl*'

adjust() {
  rm -f usr/bin/{innochecksum,mariadb-{upgrade,check,admin,binlog,conv,import,plugin,show,slap,tzinfo-to-sql,waitpid},perror,replace}
}

images() {
  image '"Env":["PATH='"$path"'","LANG=C.UTF-8"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["mariadbd"],
    "ExposedPorts":{"3306/tcp":{}},"Volumes":{"/var/lib/mysql":{}}' mariadb:12.3.2 mariadb:latest
}
