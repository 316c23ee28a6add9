# shellcheck shell=bash disable=SC2034,SC2154
parent=base
conda='vault=2.0'
programs=vault

adjust() {
  account vault 100 /home/vault
  install -d -o 100 -g 100 vault/{config,file,logs}
}

images() {
  image '"Env":["PATH='"$path"'","HOME=/home/vault"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["server","-dev"],
    "Volumes":{"/vault/file":{},"/vault/logs":{}},"ExposedPorts":{"8200/tcp":{}}' hashicorp/vault:2.0.2
}
