# shellcheck shell=bash disable=SC2034,SC2154
parent=java
packages=libzookeeper-java
omit='ca-certificates* font* libasound* libavahi* libcups* libdbus* libeclipse* libfont* libfreetype* libglib* libgnutls*'
omit+=' libgraphite* libharfbuzz* libjpeg* liblcms* libpcsc* libpng* libspring* libtomcat* openssl'

adjust() {
  account zookeeper 1000 /conf
  install -d -o 1000 -g 1000 data datalog logs
}

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["/docker-entrypoint.sh"],"Cmd":["zkServer.sh","start-foreground"],
    "ExposedPorts":{"2181/tcp":{},"2888/tcp":{},"3888/tcp":{},"8080/tcp":{}},"Volumes":{"/data":{},"/datalog":{},"/logs":{}}' \
    zookeeper:3.9.5 zookeeper:latest
}
