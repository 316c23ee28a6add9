# shellcheck shell=bash disable=SC2154 # make-images sets $here, $cache and $work.
# Sourced by make-images: turns a folder of scripts/images into a layer, and layers into images.

# Tools that only packages' install scripts use.
installer_tools='adduser debconf dpkg init-system-helpers libperl* lsb-base passwd perl perl-* sensible-utils sysvinit-utils ucf'

# Call it in a subshell: a definition is a set of globals.
define() {
  parent='' packages='' omit='' conda='' programs=''
  # shellcheck disable=SC2317 # A layer may replace it.
  adjust() { :; }
  # shellcheck source=/dev/null
  . "$here/images/$1/layer.sh"
}

# chain NAME: prints the layer's ancestors and itself, lowest first.
chain() (
  define "$1"
  [ -z "$parent" ] || chain "$parent"
  echo "$1"
)

# stamp NAME: a hash of all that defines the layer.
stamp() (
  cd "$here/images" || exit
  chain "$1" | xargs -I{} find {} -type f | LC_ALL=C sort | xargs sha256sum layers.sh | sha256sum | cut -c-64
)

# Prints the defined packages and their dependencies, less those omitted or in a lower layer.
wanted_packages() {
  local package pattern patterns roots
  read -ra roots <<<"$packages"
  read -ra patterns <<<"$installer_tools $omit"
  suite_apt bookworm install --simulate --no-install-recommends "${roots[@]}" | awk '$1 == "Inst" { print $2 }' |
    while read -r package; do
      for pattern in "${patterns[@]}"; do
        # shellcheck disable=SC2053 # It is a pattern.
        [[ $package != $pattern ]] || continue 2
      done
      [ -n "$parent" ] && grep -qxF "$package" "$cache/layers/$parent/packages" || echo "$package"
    done
}

# account NAME ID HOME: for adjust(). Adds a user and its group.
account() {
  mkdir -p etc ".$3"
  printf '%s\n' 'root:x:0:0::/root:/bin/sh' 'nobody:x:65534:65534::/:/bin/false' "$1:x:$2:$2::$3:/bin/sh" >etc/passwd
  printf '%s\n' 'root:x:0:' 'nogroup:x:65534:' "$1:x:$2:" >etc/group
  chown "$2:$2" ".$3"
}

# npm_file PACKAGE FILE TARGET: for adjust(). Takes one file out of a vendor's own npm package.
npm_file() {
  local archive
  archive=$(cd "$work" && npm pack --loglevel=error --ignore-scripts "$1")
  mkdir -p "$(dirname "$3")"
  tar -xOf "$work/$archive" "package/$2" >"$3"
}

# conda_unpack ROOT: the defined programs from conda-forge, with only the libraries that they load.
conda_unpack() {
  local prefix=$work/conda program
  # shellcheck disable=SC2086 # It is a list.
  conda_install "$prefix" $conda
  mkdir -p "$1"/usr/local/{bin,lib}
  for program in $programs; do
    cp "$prefix/bin/$program" "$1/usr/local/bin"
    # A program looks for them in ../lib.
    ldd "$prefix/bin/$program" | awk -v prefix="$prefix/" 'index($3, prefix) == 1 { print $3 }' |
      xargs -r -d '\n' cp -Lt "$1/usr/local/lib"
  done
  rm -rf "$prefix"
}

build_layer() (
  local out=$cache/layers/$1 root=$work/$1 list
  [ "$(cat "$out/stamp" 2>/dev/null)" != "$(stamp "$1")" ] || exit 0
  define "$1"
  [ -z "$parent" ] || build_layer "$parent"
  rm -rf "$out"
  mkdir -p "$out" "$root"
  : >"$out/packages"
  [ -z "$packages" ] || wanted_packages >"$out/packages"
  mapfile -t list <"$out/packages"
  [ ${#list[@]} = 0 ] || suite_unpack bookworm "$root" "${list[@]}"
  [ -z "$conda" ] || conda_unpack "$root"
  [ -z "$parent" ] || cat "$cache/layers/$parent/packages" >>"$out/packages"

  rm -rf "$root"/usr/share/{doc,man,info,locale,lintian} "$root/var/run"
  [ ! -d "$here/images/$1/files" ] || cp -R "$here/images/$1/files/." "$root"
  cd "$root" || exit
  adjust
  tar --numeric-owner -cf "$out/layer.tar" .
  sha256sum "$out/layer.tar" | cut -c-64 >"$out/digest"
  stamp "$1" >"$out/stamp"
  rm -rf "$root"
)

json_list() { printf '"%s",' "$@" | sed 's/^/[/; s/,$/]/'; }

# image CONFIG_JSON_FIELDS REFERENCE...: for images(). Writes a folder in the format of `docker save`.
image() {
  local folder layer digest id files=() digests=() references=("${@:2}")
  folder=$(mktemp -d -p "$target")
  for layer in $(chain "$name"); do
    digest=$(<"$cache/layers/$layer/digest")
    ln "$cache/layers/$layer/layer.tar" "$folder/$digest.tar"
    files+=("$digest.tar") digests+=("sha256:$digest")
  done
  printf '{"architecture":"%s","os":"linux","created":"%s","config":{%s},"rootfs":{"type":"layers","diff_ids":%s},"history":[%s]}' \
    "$(dpkg --print-architecture)" "$(date -u +%FT%TZ)" "$1" "$(json_list "${digests[@]}")" \
    "$(printf '{"created":"1970-01-01T00:00:00Z","created_by":"%s"},' "${files[@]}" | sed 's/,$//')" >"$folder/config"
  id=$(sha256sum "$folder/config" | cut -c-64)
  mv "$folder/config" "$folder/$id.json"
  references=("${references[@]/#/standin.test/}")
  printf '[{"Config":"%s.json","RepoTags":%s,"Layers":%s}]' \
    "$id" "$(json_list "${references[@]}")" "$(json_list "${files[@]}")" >"$folder/manifest.json"
  echo "$id" >"$folder/id"
  printf '%s\n' "${references[@]}" >"$folder/tags"
}

write_images() (
  name=$1 target=$work/$1.images
  # shellcheck disable=SC2034 # For the layers' configurations.
  path=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/opt/busybox
  define "$name"
  mkdir "$target"
  images
  stamp "$name" >"$target/stamp"
  rm -rf "$cache/images/$name"
  mv "$target" "$cache/images/$name"
)
