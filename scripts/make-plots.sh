#!/bin/sh
# make plots: draws the figures of README.md and docs/ again. The viewer's picture needs Chromium.
set -eu
work=$1
images=$2
mkdir -p "$images"

tools/mlab compare implicit explicit segregated hybrid bins gnu list tree skiplist maxheap buddy \
    fibonacci slab bibop minimal pad vm -o "$work/all"
cp "$work/all/pareto.png" "$images/pareto.png"

tools/mlab compare explicit:FIT=first,best:ORDER=lifo,address -o "$work/fits"
for figure in pareto utilization fragmentation timeline; do
    cp "$work/fits/$figure.png" "$images/fits-$figure.png"
done

browser=$(command -v chromium || command -v chromium-browser) ||
    { echo 'no Chromium, so the picture of the viewer stays as it is' >&2 && exit 0; }
tools/mlab view explicit:FIT=first,best -f traces/powerlaw.rep -o "$work/heap.html"
as_root=
[ "$(id -u)" != 0 ] || as_root=--no-sandbox # it does not start otherwise
"$browser" --headless $as_root --disable-gpu --no-first-run --disable-background-networking \
    --disable-component-update --hide-scrollbars --user-data-dir="$work/browser" --window-size=1200,810 \
    --screenshot="$images/viewer.png" "file://$(cd "$work" && pwd)/heap.html#14000" 2>/dev/null
