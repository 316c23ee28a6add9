# shellcheck shell=bash disable=SC2034,SC2154
# The oldest and the newest Postgres that resets support. SERVICEBOX_TEST_POSTGRES picks one by its tag.
parent=postgres
conda=tzdata
versions='13 18'

adjust() {
  local version prefix
  for version in $versions; do
    # The programs hold this path, so they have the same one in the image.
    prefix=$work/postgres-$version
    conda_install "$prefix" "postgresql=$version"
    rm -rf "$prefix"/{include,conda-meta,share/{doc,man,locale,terminfo}} "$prefix"/lib/*.a
    echo "listen_addresses = '*'" >"$prefix/listen"
    cat "$prefix/share/postgresql.conf.sample" >>"$prefix/listen"
    mv "$prefix/listen" "$prefix/share/postgresql.conf.sample"
    mkdir -p ".$work" opt
    mv "$prefix" ".$prefix"
    ln -s "$prefix" "opt/postgres-$version"
  done
}

images() {
  local version
  for version in $versions; do
    image '"Entrypoint":["docker-entrypoint.sh"],"Cmd":["postgres"],"StopSignal":"SIGINT","ExposedPorts":{"5432/tcp":{}},
      "Env":["PATH=/opt/postgres-'"$version/bin:/opt/busybox:$path"'","LANG=C.UTF-8","POSTGRES_HOST_AUTH_METHOD=md5","PGDATA=/var/lib/postgresql/data"],
      "Volumes":{"/var/lib/postgresql":{}}' "postgres:$version-conda"
  done
}
