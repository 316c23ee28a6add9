# shellcheck shell=bash
# Sourced by the engine and image scripts: the cache folder, and getting packages from Debian.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/servicebox-dev
mkdir -p "$cache"

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

require_root() {
  if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    fail "${0##*/} needs root on Debian 12 or 13. With an engine of your own, use scripts/ensure-engine."
  fi
}

installed() {
  local package
  for package; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || return 1
  done
}

# need PACKAGE...: installs on this machine, and starts none of the packages' daemons.
need() {
  installed "$@" && return
  (
    flock 8
    installed "$@" && exit
    echo "Installing from Debian: $*" >&2
    if [ ! -e /usr/sbin/policy-rc.d ]; then
      trap 'rm -f /usr/sbin/policy-rc.d' EXIT
      printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
      chmod +x /usr/sbin/policy-rc.d
    fi
    export DEBIAN_FRONTEND=noninteractive
    # One unreachable third-party source fails the update, yet Debian's lists still arrive.
    apt-get update -qq >"$cache/apt.log" 2>&1 || true
    apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 \
      -o Dpkg::Options::=--force-unsafe-io "$@" >>"$cache/apt.log" 2>&1 ||
      fail "Could not install $*:" "$(tail -20 "$cache/apt.log")"
    # Nor may a daemon that nobody asked for start at the next boot.
    grep -oP "Created symlink '?\K/etc/systemd/system/\S+\.wants/[^ ']+" "$cache/apt.log" | xargs -r rm -f || true
  ) 8>"$cache/apt.lock"
}

# suite_apt SUITE ARG...: apt-get for one Debian release, as on a machine with nothing installed.
suite_apt() {
  local state=$cache/apt/$1
  apt-get -qq -o APT::Sandbox::User=root -o Acquire::Retries=3 -o Acquire::Languages=none \
    -o Dir::Etc::SourceParts=- -o Dir::Etc::SourceList="$state/sources.list" \
    -o Dir::Cache="$state" -o Dir::Cache::pkgcache=pkgcache.bin -o Dir::State::Lists="$state/lists" \
    -o Dir::State::status="$state/status" "${@:2}"
}

# suite_update SUITE: fetches the release's package list from this machine's Debian mirror.
suite_update() {
  local state=$cache/apt/$1 mirror
  # shellcheck disable=SC2016 # The format is apt's own.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  mkdir -p "$state/lists/partial" "$state/archives/partial"
  touch "$state/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror:-http://deb.debian.org/debian} $1 main" \
    >"$state/sources.list"
  suite_apt "$1" update >&2
}

# suite_unpack SUITE ROOT PACKAGE...: the packages' files, without running their install scripts.
suite_unpack() {
  local debs
  debs=$(mktemp -d "$2.debs.XXXXXX")
  (cd "$debs" && suite_apt "$1" download "${@:3}" >&2)
  mkdir -p "$2"
  find "$debs" -name '*.deb' -print0 | xargs -0 -I{} dpkg-deb -x {} "$2"
  rm -rf "$debs"
}
