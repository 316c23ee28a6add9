# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=openjdk-17-jre-headless
# Fonts, printing, sound and smart cards.
omit='ca-certificates* font* libasound* libavahi* libcups* libdbus* libfont* libfreetype* libglib* libgnutls* libgraphite*'
omit+=' libharfbuzz* libjpeg* liblcms* libpcsc* libpng* openssl'

adjust() {
  local home
  home=$(echo usr/lib/jvm/java-17-openjdk-*)
  mkdir -p usr/bin
  ln -s "/$home/bin/java" usr/bin/java
  rm -f "$home"/lib/server/classes_nocoops.jsa "$home"/lib/ct.sym
}
