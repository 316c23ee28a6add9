# shellcheck shell=bash disable=SC2154 # debian.sh sets $cache.
# Sourced after debian.sh: gets programs that Debian lacks.

# conda_install PREFIX PACKAGE...: from conda-forge, and no other channel.
conda_install() {
  command -v micromamba >/dev/null || fail "This needs micromamba, to get ${*:2} from conda-forge."
  micromamba create --quiet --yes --root-prefix "$cache/conda" --prefix "$1" \
    --override-channels --channel conda-forge "${@:2}" >&2
}
