#!/bin/bash
set -e
shopt -s nullglob
[ "$1" = nginx ] || exec "$@"

for script in /docker-entrypoint.d/*; do
  [ -x "$script" ] || continue
  # shellcheck source=/dev/null
  case $script in
    *.envsh) . "$script" ;;
    *.sh) "$script" ;;
  esac
done

# Only variables that are set are filled in, so nginx's own, such as $host, stay.
for template in /etc/nginx/templates/*.template; do
  awk '{
    while (match($0, /\$([A-Za-z_][A-Za-z0-9_]*|[{][A-Za-z_][A-Za-z0-9_]*[}])/)) {
      before = substr($0, 1, RSTART - 1); name = found = substr($0, RSTART, RLENGTH); $0 = substr($0, RSTART + RLENGTH)
      gsub(/[${}]/, "", name)
      printf "%s%s", before, (name in ENVIRON) ? ENVIRON[name] : found
    }
    print
  }' "$template" >"/etc/nginx/conf.d/$(basename "$template" .template)"
done
exec "$@"
