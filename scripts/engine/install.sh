# shellcheck shell=bash disable=SC2154 # debian.sh sets $cache.
# Sourced after debian.sh: installs the engines.

docker_26=$cache/docker-26/root

# Debian 13's engine and Compose binaries also run on Debian 12, beside its runc.
unpack_docker_26() {
  [ -d "$docker_26" ] && return
  (
    flock 8
    [ -d "$docker_26" ] && exit
    echo "Unpacking Docker 26 and Compose from Debian 13" >&2
    rm -rf "$cache/docker-26"
    mkdir -p "$cache/docker-26"
    suite_update trixie
    suite_unpack trixie "$docker_26.part" containerd docker-compose docker.io
    mv "$docker_26.part" "$docker_26"
  ) 8>"$cache/docker-26.lock"
}

# engine_packages ENGINE: prints the Debian packages that it needs, one a line.
engine_packages() {
  printf '%s\n' iptables iproute2 curl runc
  if [ "$1" = podman ]; then
    printf '%s\n' podman netavark aardvark-dns catatonit
    return
  fi
  echo docker.io
  # From Debian 13 on, the command line client is a package of its own.
  grep -q '^12' /etc/debian_version || echo docker-cli
}

install_engine() {
  local packages
  mapfile -t packages < <(engine_packages "$1")
  need "${packages[@]}"
  [[ $1 != docker-26* ]] || unpack_docker_26
}
