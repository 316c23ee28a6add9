# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=rabbitmq-server
omit='cron* libpython* logrotate media-types openssl python* socat'

adjust() {
  account rabbitmq 100 /var/lib/rabbitmq
  # Debian's wrappers switch user and send the log to a file.
  rm -f usr/sbin/rabbitmq*
  install -d -o 100 -g 100 var/log/rabbitmq
}

images() {
  image '"Env":["PATH=/usr/lib/rabbitmq/bin:'"$path"'","HOME=/var/lib/rabbitmq","LANG=C.UTF-8"],
    "Entrypoint":["docker-entrypoint.sh"],"Cmd":["rabbitmq-server"],
    "ExposedPorts":{"4369/tcp":{},"5672/tcp":{},"25672/tcp":{}},"Volumes":{"/var/lib/rabbitmq":{}}' \
    rabbitmq:4.3.5-alpine rabbitmq:latest
}
