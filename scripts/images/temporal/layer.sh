# shellcheck shell=bash disable=SC2034,SC2154
parent=base
conda='temporalio-cli=1.7'
programs=temporal

adjust() { account temporal 1000 /home/temporal; }

images() {
  image '"Env":["PATH='"$path"'"],"User":"temporal","Entrypoint":["temporal"]' temporalio/temporal:1.7.0
}
