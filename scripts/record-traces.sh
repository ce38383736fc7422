#!/bin/sh
# make program-traces: records the suite's program traces into a folder.
#
# They come out alike, not identical: they depend on the programs' versions (the shipped ones are
# from Debian 12). Needs bash, gcc, clang-format, gawk, git, jq, lua5.4, perl, python3 and sqlite3.
set -eu
folder=$(cd "$1" && pwd)
cd traces/workloads

# A bare environment, so that nothing of this user or this machine gets into a trace.
record() {
    name=$1
    shift
    env -i PATH=/usr/bin:/bin LC_ALL=C.UTF-8 XDG_CACHE_HOME="${XDG_CACHE_HOME:-$HOME/.cache}" \
        PERL_HASH_SEED=1 ../../tools/mlab record --plain --max-ops 30000 -o "$folder/$name.rep" "$@" \
        >/dev/null
}

record bash -- bash words.sh
record cc1 -- gcc -O2 -S -o - ../../driver/traces/slots.c
record clang-format -- clang-format ../../driver/traces/slots.c
record gawk -- gawk -f words.awk
record git --process git -- sh history.sh
record jq -- jq -n -f groups.jq
record lua -- lua5.4 trees.lua
record perl -- perl index.pl
record python -- env PYTHONMALLOC=malloc PYTHONHASHSEED=1 python3 -S -c 'import json'
record sqlite -- sqlite3 :memory: '.read orders.sql'
