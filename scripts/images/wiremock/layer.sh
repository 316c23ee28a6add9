# shellcheck shell=bash disable=SC2034,SC2154
parent=java

adjust() {
  npm_file wiremock@3.13.2 build/wiremock-standalone-3.13.2.jar var/wiremock/lib/wiremock-standalone.jar
  mkdir -p home/wiremock/{mappings,__files} var/wiremock/extensions
}

images() {
  image '"Env":["PATH='"$path"'","LANG=C.UTF-8"],"Entrypoint":["/docker-entrypoint.sh"],"WorkingDir":"/home/wiremock",
    "ExposedPorts":{"8080/tcp":{},"8443/tcp":{}}' wiremock/wiremock:3.13.2 wiremock/wiremock:latest
}
