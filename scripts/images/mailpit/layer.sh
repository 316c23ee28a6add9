# shellcheck shell=bash disable=SC2034,SC2154
parent=base
conda='mailpit=1.30'
programs=mailpit

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["mailpit"],
    "ExposedPorts":{"1025/tcp":{},"1110/tcp":{},"8025/tcp":{}}' axllent/mailpit:v1.30.1
}
