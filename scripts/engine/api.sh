# shellcheck shell=bash
# Sourced: requests to the private engine at $DOCKER_HOST.

# api PATH [CURL_ARG...]
api() {
  curl -fsS --noproxy '*' --max-time 300 --unix-socket "${DOCKER_HOST#unix://}" "http://localhost$1" "${@:2}"
}

# Removes every container, network and volume. Images with a tag stay.
empty_engine() {
  local id
  for id in $(api '/containers/json?all=1' | grep -oP '"Id":"\K[0-9a-f]{64}'); do
    # Podman would wait ten seconds for a polite stop.
    api "/containers/$id/kill" -X POST >/dev/null 2>&1 || true
    api "/containers/$id?force=1&v=1" -X DELETE >/dev/null || true
  done
  api /networks/prune -X POST >/dev/null || true
  for id in $(api /volumes | grep -oP '"Name":"\K[^"]+'); do
    api "/volumes/$id?force=1" -X DELETE >/dev/null || true
  done
  # The steps of failed builds would pile up, and each slows Podman down.
  api /images/prune -X POST >/dev/null || true
}

# load_image FOLDER: loads what make-images wrote there, unless every tag already points at it.
load_image() {
  local id tag reply
  id=$(<"$1/id")
  while read -r tag; do
    [[ $(api "/images/$tag/json" 2>/dev/null) == *"$id"* ]] && continue
    reply=$(tar -C "$1" -c --hard-dereference --exclude=id --exclude=tags . |
      api '/images/load?quiet=1' -X POST -H 'Content-Type: application/x-tar' -T -)
    [[ $reply == *'Loaded image'* ]] || fail "Could not load $tag: $reply"
    return
  done <"$1/tags"
}
