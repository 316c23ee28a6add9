#!/bin/bash
if [ "$1" != start-foreground ]; then
  echo 'This stand-in knows only "zkServer.sh start-foreground".' >&2
  exit 2
fi
read -ra flags <<<"$JVMFLAGS"
jars=$(printf '/usr/share/java/%s.jar:' zookeeper zookeeper-jute slf4j-api slf4j-simple metrics-core snappy-java commons-io)
exec java "${flags[@]}" -cp "$jars" org.apache.zookeeper.server.quorum.QuorumPeerMain /conf/zoo.cfg
