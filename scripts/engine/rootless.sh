# shellcheck shell=bash disable=SC2154 # with-engine sets $slot.
# Sourced by with-engine: lets the user nobody run an engine. Only this mount namespace sees the mounts.

# Moves $run to a folder of that user, beside a home that holds the slot's data.
prepare_rootless() {
  # The user cannot enter root's cache, and RootlessKit turns what is in /run into links.
  local base=/var/lib/servicebox-dev
  mkdir -p "$base" /dev/net
  mount -t tmpfs -o mode=755 tmpfs "$base"
  run=$base/run
  install -d -m 700 -o nobody -g nogroup "$run" "$base/home" "$slot/home"
  mount --bind "$slot/home" "$base/home"
  echo nobody:100000:65536 >"$base/subids"
  mount --bind "$base/subids" /etc/subuid
  mount --bind "$base/subids" /etc/subgid
  # Rootless containers reach their machine by one of its addresses other than loopback.
  ip link add lan0 up type veth peer name lan1
  ip link set lan1 up
  ip address add 192.0.2.1/24 dev lan0
  # Without udev, only root may open the tun device.
  mount -t tmpfs -o mode=755 tmpfs /dev/net
  mknod -m 666 /dev/net/tun c 10 200
}
