# shellcheck shell=bash disable=SC2034,SC2154
parent=java

adjust() {
  npm_file mockserver-node@8.0.0 mockserver-netty-8.0.0-jar-with-dependencies.jar mockserver.jar
  account nonroot 65532 /home/nonroot
}

images() {
  image '"Env":["PATH='"$path"'","SERVER_PORT=1080"],"User":"nonroot","ExposedPorts":{"1080/tcp":{}},
    "Entrypoint":["java","-Dfile.encoding=UTF-8","-cp","/mockserver.jar:/libs/*",
      "-Dmockserver.propertyFile=/config/mockserver.properties","org.mockserver.cli.Main"]' \
    mockserver/mockserver:8.0.0 mockserver/mockserver:latest
}
