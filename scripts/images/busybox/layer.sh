# shellcheck shell=bash disable=SC2034,SC2154
packages=busybox-static

adjust() {
  local applet
  rm -rf usr
  mkdir -p root var/www
  install -d -m 1777 tmp
  for applet in $(bin/busybox --list | grep -vx busybox); do ln -s busybox "bin/$applet"; done
  account www-data 33 /var/www
}

images() {
  image '"Env":["PATH='"$path"'"],"Cmd":["sh"]' busybox:1.37 busybox:latest
}
