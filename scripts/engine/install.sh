# shellcheck shell=bash disable=SC2154 # debian.sh sets $cache.
# Sourced after debian.sh: installs the engines.

docker_26=$cache/docker-26/root docker_28=$cache/docker-28/root podman_5=$cache/podman-5/root

# unpack_once ROOT WHAT SUITE PACKAGE...: takes programs from a later Debian, without installing them.
unpack_once() {
  local root=$1 folder=${1%/*}
  [ -d "$root" ] && return
  (
    flock 8
    [ -d "$root" ] && exit
    echo "Unpacking $2" >&2
    rm -rf "$folder"
    mkdir -p "$folder"
    suite_update "$3"
    suite_unpack "$3" "$root.part" "${@:4}"
    [ "$root" != "$podman_5" ] || use_own_libraries "$root" usr/bin/podman usr/lib/podman/{netavark,aardvark-dns}
    mv "$root.part" "$root"
  ) 8>"$folder.lock"
}

# use_own_libraries ROOT PROGRAM...: has programs in ROOT.part load the C library that was unpacked with them.
use_own_libraries() {
  local program loader libraries
  libraries=usr/lib/$(uname -m)-linux-gnu
  loader=$(basename "$1.part/$libraries"/ld-linux*)
  for program in "${@:2}"; do
    patchelf --set-interpreter "$1/$libraries/$loader" "$1.part/$program"
    patchelf --force-rpath --set-rpath "$1/$libraries" "$1.part/$program"
  done
}

# Debian 13's engine and Compose binaries also run on Debian 12, beside its runc.
unpack_docker_26() {
  unpack_once "$docker_26" 'Docker 26 and Compose from Debian 13' trixie containerd docker-compose docker.io
}

# engine_packages ENGINE: prints the Debian packages that it needs, one a line.
engine_packages() {
  printf '%s\n' iptables iproute2 curl runc
  [[ $1 != *-rootless ]] || printf '%s\n' rootlesskit slirp4netns uidmap
  [ "$1" != podman-5 ] || printf '%s\n' patchelf nftables
  if [[ $1 == podman* ]]; then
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
  case $1 in
    docker-26*) unpack_docker_26 ;;
    docker-28) unpack_once "$docker_28" "Docker from Debian's testing release" forky containerd docker.io ;;
    podman-5) unpack_once "$podman_5" 'Podman 5 from Debian 13' trixie podman netavark aardvark-dns libc6 libsubid5 ;;
  esac
}
