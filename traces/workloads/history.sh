#!/bin/sh
# Makes a small repository in a temporary folder, and shows its history with patches.
set -e
repository=$(mktemp -d)
trap 'rm -rf "$repository"' EXIT
cd "$repository"
git init -q
for commit in $(seq 120); do
    text=$(seq "$commit" 3 $((commit * 9)))
    printf 'commit refs/heads/main\ncommitter malloclab <> %d +0000\ndata 4\nstep\n' "$commit"
    printf 'M 644 inline file%d\ndata %d\n%s\n' $((commit % 9)) ${#text} "$text"
done | git fast-import --quiet
git log --stat --patch main | wc -l
