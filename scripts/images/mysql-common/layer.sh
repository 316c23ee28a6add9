# shellcheck shell=bash disable=SC2034,SC2154
# What the images of MySQL and MariaDB share.
parent=base

adjust() {
  account mysql 999 /var/lib/mysql
  install -d -o 999 -g 999 -m 1777 run/mysqld
  mkdir -p docker-entrypoint-initdb.d etc/mysql/conf.d
}
