# shellcheck shell=bash disable=SC2034,SC2154
# The major version that postgres() pins, with the extension.
parent=postgres
conda=tzdata

adjust() {
  # The programs hold this path, so they have the same one in the image.
  local prefix=$work/postgres-with-pgvector
  conda_install "$prefix" postgresql=18 pgvector
  rm -rf "$prefix"/{include,conda-meta,share/{doc,man,locale,terminfo}} "$prefix"/lib/*.a
  sed -i "\$a listen_addresses = '*'" "$prefix/share/postgresql.conf.sample"
  mkdir -p ".$work" opt
  mv "$prefix" ".$prefix"
  ln -s "$prefix" opt/postgres
}

images() {
  image '"Entrypoint":["docker-entrypoint.sh"],"Cmd":["postgres"],"StopSignal":"SIGINT","ExposedPorts":{"5432/tcp":{}},
    "Env":["PATH=/opt/postgres/bin:'"$path"'","LANG=C.UTF-8","PGDATA=/var/lib/postgresql/18/docker"],
    "Volumes":{"/var/lib/postgresql":{}}' pgvector/pgvector:pg18
}
