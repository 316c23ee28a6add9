# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=nginx
omit='iproute2 libbpf* libelf* libxtables*'

adjust() {
  account nginx 101 /var/lib/nginx
  rm -rf etc/nginx/sites-*
  mkdir -p var/log/nginx docker-entrypoint.d
  ln -s /dev/stdout var/log/nginx/access.log
  ln -s /dev/stderr var/log/nginx/error.log
}

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["/docker-entrypoint.sh"],"Cmd":["nginx","-g","daemon off;"],
    "StopSignal":"SIGQUIT","ExposedPorts":{"80/tcp":{}}' nginx:1.30.4-alpine nginx:alpine nginx:latest
}
