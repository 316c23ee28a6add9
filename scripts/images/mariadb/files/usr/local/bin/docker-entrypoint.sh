#!/bin/bash
# On an empty data folder, a first server with networking off makes the accounts, runs the init
# scripts and stops. Then the real one starts.
set -eo pipefail
[[ $1 == -* ]] && set -- mariadbd "$@"
[ "$1" = mariadbd ] || exec "$@"

if [ "$(id -u)" = 0 ]; then
  find /var/lib/mysql ! -user mysql -exec chown mysql: {} +
  exec run-as mysql "$0" "$@"
fi
[ ! -d /var/lib/mysql/mysql ] || exec "$@"

root_password=${MARIADB_ROOT_PASSWORD:-$MYSQL_ROOT_PASSWORD}
database=${MARIADB_DATABASE:-$MYSQL_DATABASE}
user=${MARIADB_USER:-$MYSQL_USER}
password=${MARIADB_PASSWORD:-$MYSQL_PASSWORD}
if [ -z "$root_password$MARIADB_ALLOW_EMPTY_ROOT_PASSWORD$MYSQL_ALLOW_EMPTY_PASSWORD" ]; then
  echo 'Error: root needs a password. Set MARIADB_ROOT_PASSWORD.' >&2
  exit 1
fi

# shellcheck source=scripts/images/mysql-common/files/usr/local/lib/first-server.sh
. /usr/local/lib/first-server.sh
sql() { mariadb --protocol=socket --user=root --binary-mode --default-character-set=utf8mb4 "$@"; }
escaped() { printf %s "$1" | sed "s/[\\\\']/\\\\&/g"; }

mariadb-install-db --rpm --cross-bootstrap --auth-root-authentication-method=normal --skip-test-db "${@:2}"
start_first_server "$@"

# As in the vendor's image, passwords are escaped and names are not.
sql <<SQL
DROP USER IF EXISTS root@'127.0.0.1', root@'::1';
SET PASSWORD FOR root@localhost = PASSWORD('$(escaped "$root_password")');
CREATE USER root@'%' IDENTIFIED BY '$(escaped "$root_password")';
GRANT ALL ON *.* TO root@'%' WITH GRANT OPTION;
SQL
export MYSQL_PWD=$root_password
[ -z "$database" ] || sql -e "CREATE DATABASE IF NOT EXISTS \`$database\`"
if [ -n "$user" ] && [ -n "$password" ]; then
  sql -e "CREATE USER '$user'@'%' IDENTIFIED BY '$(escaped "$password")'"
  [ -z "$database" ] || sql -e "GRANT ALL ON \`${database//_/\\_}\`.* TO '$user'@'%'"
fi
for script in /docker-entrypoint-initdb.d/*; do
  # shellcheck source=/dev/null
  case $script in
    *.sh) if [ -x "$script" ]; then "$script"; else . "$script"; fi ;;
    *.sql) sql --database="$database" <"$script" ;;
    *.sql.gz) gunzip -c "$script" | sql --database="$database" ;;
    *.sql.xz) xzcat "$script" | sql --database="$database" ;;
  esac
done
unset MYSQL_PWD
stop_first_server
exec "$@"
