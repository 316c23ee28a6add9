# shellcheck shell=bash disable=SC2034,SC2154
parent=base
# Neither source has mongosh, so the entry script makes the first user through Python.
packages='python3-pymongo'
conda='mongodb=7.0'
programs='mongod'

adjust() {
  account mongodb 999 /data/db
  install -d -o 999 -g 999 data/configdb
}

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["docker-entrypoint.sh"],"Cmd":["mongod"],
    "ExposedPorts":{"27017/tcp":{}},"Volumes":{"/data/db":{},"/data/configdb":{}}' mongo:7.0.40 mongo:latest
}
