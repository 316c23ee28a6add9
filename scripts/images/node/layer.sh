# shellcheck shell=bash disable=SC2034,SC2154
parent=base

adjust() {
  npm_file "node-linux-$(node -p process.arch)@22.24.0" bin/node usr/local/bin/node
  chmod +x usr/local/bin/node
}

images() {
  image '"Env":["PATH='"$path"'"],"Cmd":["node"]' node:22-slim
}
