# shellcheck shell=bash disable=SC2034,SC2154
# What the servers' images share: a shell, the usual tools, and the commonest libraries.
packages='bash dash coreutils sed grep libc-bin busybox-static util-linux libssl3 libstdc++6 netbase'

adjust() {
  local applet
  mkdir -p opt/busybox run var root usr/local/bin
  install -d -m 1777 tmp var/tmp
  ln -s ../run var/run
  for applet in $(bin/busybox --list); do ln -s /bin/busybox "opt/busybox/$applet"; done
  account daemon 1 /run/daemon
  printf '%s\n' 'passwd: files' 'group: files' 'hosts: files dns' >etc/nsswitch.conf
}
