# shellcheck shell=bash disable=SC2034,SC2154
parent=base
conda='nodejs=22'
programs=node

adjust() {
  npm install --prefix opt/azurite --loglevel=error --ignore-scripts --no-package-lock azurite@3.37.0 >&2
  ln -s /opt/azurite/node_modules/.bin/azurite usr/local/bin/azurite
}

images() {
  image '"Env":["PATH='"$path"'"],"WorkingDir":"/opt/azurite","Volumes":{"/data":{}},
    "Cmd":["azurite","-l","/data","--blobHost","0.0.0.0","--queueHost","0.0.0.0","--tableHost","0.0.0.0"],
    "ExposedPorts":{"10000/tcp":{},"10001/tcp":{},"10002/tcp":{}}' mcr.microsoft.com/azure-storage/azurite:3.37.0
}
