#!/bin/bash
# On an empty data folder, a first server with networking off makes the accounts, runs the init
# scripts and stops. Then the real one starts.
set -eo pipefail
[[ $1 == -* ]] && set -- mysqld "$@"
[ "$1" = mysqld ] || exec "$@"

if [ "$(id -u)" = 0 ]; then
  find /var/lib/mysql ! -user mysql -exec chown -h mysql: {} +
  exec run-as mysql "$0" "$@"
fi
[ ! -d /var/lib/mysql/mysql ] || exec "$@"

if [ -z "$MYSQL_ROOT_PASSWORD$MYSQL_ALLOW_EMPTY_PASSWORD" ] || [ "$MYSQL_USER" = root ]; then
  echo 'Error: set MYSQL_ROOT_PASSWORD, and do not name root in MYSQL_USER.' >&2
  exit 1
fi

# shellcheck source=scripts/images/mysql-common/files/usr/local/lib/first-server.sh
. /usr/local/lib/first-server.sh
sql() { mysql --protocol=socket --user=root "$@"; }

"$@" --initialize-insecure
start_first_server "$@"
# The vendor's image leaves such a link among the data, so a copy of the data has to cope with one.
ln -s /run/mysqld/mysqld.sock /var/lib/mysql/mysql.sock

# As in the vendor's image, nothing is escaped.
sql <<SQL
CREATE USER root@'%' IDENTIFIED BY '$MYSQL_ROOT_PASSWORD';
GRANT ALL ON *.* TO root@'%' WITH GRANT OPTION;
SET PASSWORD FOR root@localhost = '$MYSQL_ROOT_PASSWORD';
SQL
export MYSQL_PWD=$MYSQL_ROOT_PASSWORD
[ -z "$MYSQL_DATABASE" ] || sql -e "CREATE DATABASE \`$MYSQL_DATABASE\`"
if [ -n "$MYSQL_USER" ] && [ -n "$MYSQL_PASSWORD" ]; then
  sql -e "CREATE USER '$MYSQL_USER'@'%' IDENTIFIED BY '$MYSQL_PASSWORD'"
  [ -z "$MYSQL_DATABASE" ] || sql -e "GRANT ALL ON \`${MYSQL_DATABASE//_/\\_}\`.* TO '$MYSQL_USER'@'%'"
fi
for script in /docker-entrypoint-initdb.d/*.sql; do
  [ ! -e "$script" ] || sql --database="$MYSQL_DATABASE" <"$script"
done
unset MYSQL_PWD
stop_first_server
exec "$@"
