# shellcheck shell=bash disable=SC2034,SC2154
# The server without the plugins that the vendor's image has.
parent=base
conda=tzdata

adjust() {
  local prefix=$work/opensearch-prefix home=usr/share/opensearch
  conda_install "$prefix" opensearch=3.5 openjdk=21
  rm -rf "$prefix"/lib/jvm/{jmods,lib/src.zip}
  cp -RL "$prefix"/libexec/opensearch/. "$home"
  mv "$prefix/lib/jvm" "$home/jdk"
  # The JVM looks for this library two folders above its own.
  cp -L "$prefix/lib/libz.so.1" "$home"
  rm -rf "$prefix"
  mkdir -p "$home"/{data,plugins}
  echo 'network.host: 0.0.0.0' >>"$home/config/opensearch.yml"
  account opensearch 1000 "/$home"
  chown -R 1000:1000 "$home"
}

images() {
  image '"Env":["PATH=/usr/share/opensearch/bin:'"$path"'"],"User":"1000","WorkingDir":"/usr/share/opensearch",
    "Entrypoint":["./opensearch-docker-entrypoint.sh"],"Cmd":["opensearch"],"ExposedPorts":{"9200/tcp":{}}' \
    opensearchproject/opensearch:3.5.0
}
