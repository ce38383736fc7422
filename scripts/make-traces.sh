#!/bin/sh
# make traces: writes the suite's synthetic traces into a folder, the same bytes every time.
set -eu
folder=$1

gen() {
    name=$1
    shift
    tools/mlab gen "$@" -o "$folder/$name.rep"
}

gen coalesce coalesce --ops 9000
gen drain drain --ops 10002
gen grow grow --ops 6000
gen interleave interleave --ops 12000
gen mixed powerlaw --ops 8000 --min-size 4 --max-size 8K --alpha 0.2 --lifetime 16 --realloc 0.35 \
    --weight 0
gen powerlaw powerlaw --ops 24000
gen tiny plateau --ops 24000 --min-size 1 --max-size 32 --lifetime 4000
gen uniform uniform --ops 6000 --max-size 16K
