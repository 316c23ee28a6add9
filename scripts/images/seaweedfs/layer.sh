# shellcheck shell=bash disable=SC2034,SC2154
parent=base
conda='seaweedfs=4.09'
programs=weed

adjust() { account seaweed 1000 /data; }

images() {
  image '"Env":["PATH='"$path"'"],"Entrypoint":["/entrypoint.sh"],"WorkingDir":"/data",
    "Volumes":{"/data":{}},"ExposedPorts":{"8333/tcp":{}}' chrislusf/seaweedfs:4.09
}
