#!/bin/sh
# Gradescope runs this once, as root, to build the image.
set -eu
missing=
for need in cc:build-essential make:build-essential python3:python3 bwrap:bubblewrap valgrind:valgrind; do
    command -v "${need%:*}" >/dev/null || missing="$missing ${need#*:}"
done
if [ -n "$missing" ]; then
    apt-get update
    # shellcheck disable=SC2086 # several words
    DEBIAN_FRONTEND=noninteractive apt-get install -y $missing
fi
