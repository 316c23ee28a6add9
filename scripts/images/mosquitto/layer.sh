# shellcheck shell=bash disable=SC2034,SC2154
parent=base
packages=mosquitto

adjust() {
  account mosquitto 1883 /mosquitto
  install -d -o 1883 -g 1883 mosquitto/{config,data,log}
  printf '%s\n' 'listener 1883' 'allow_anonymous true' | tee mosquitto-no-auth.conf >mosquitto/config/mosquitto.conf
}

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["/docker-entrypoint.sh"],
    "Cmd":["/usr/sbin/mosquitto","-c","/mosquitto/config/mosquitto.conf"],
    "ExposedPorts":{"1883/tcp":{}},"Volumes":{"/mosquitto/data":{},"/mosquitto/log":{}}' \
    eclipse-mosquitto:2.1.2-alpine eclipse-mosquitto:latest
}
