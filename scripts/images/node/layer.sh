# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages='nodejs'

images() {
  image '"Env":["PATH='"$path"'"],"Cmd":["node"]' node:22-slim
}
