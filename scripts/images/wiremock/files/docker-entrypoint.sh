#!/bin/bash
[[ $# = 0 || $1 == -* ]] || exec "$@"
read -ra java_options <<<"$JAVA_OPTS"
read -ra options <<<"$WIREMOCK_OPTIONS"
exec java "${java_options[@]}" -cp '/var/wiremock/lib/*:/var/wiremock/extensions/*' wiremock.Run "$@" "${options[@]}"
