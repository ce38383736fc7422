#!/bin/sh
# make plots: draws the figures of README.md and docs/ again. The pages' pictures need Chromium.
set -eu
mkdir -p "$1" "$2"
work=$(cd "$1" && pwd)
images=$2

tools/mlab compare implicit explicit segregated hybrid hybrid:GOAL=speed bins gnu list tree \
    skiplist maxheap buddy fibonacci slab bibop minimal pad vm --peers -o "$work/all"
cp "$work/all/pareto.png" "$images/pareto.png"

tools/mlab compare explicit:FIT=first,best:ORDER=lifo,address -o "$work/fits"
for figure in pareto utilization fragmentation timeline; do
    cp "$work/fits/$figure.png" "$images/fits-$figure.png"
done

tools/mlab compare explicit:FIT=first,best segregated -o "$work/tails"
cp "$work/tails/tails.png" "$images/tails.png"

tools/mlab view explicit:FIT=first,best,worst:CHUNK=0 -f traces/classic/fits.rep --requests 7-8 \
    -o "$images/textbook.png"

browser=$(command -v chromium || command -v chromium-browser) ||
    { echo "no Chromium, so the pages' pictures stay as they are" >&2 && exit 0; }
as_root=
[ "$(id -u)" != 0 ] || as_root=--no-sandbox # it does not start otherwise

# picture NAME WIDTH,HEIGHT [#PLACE]: from NAME.html, once the page has unpacked its data
picture() {
    "$browser" --headless $as_root --disable-gpu --no-first-run --disable-background-networking \
        --disable-component-update --hide-scrollbars --user-data-dir="$work/browser" \
        --virtual-time-budget=20000 \
        --window-size="$2" --screenshot="$images/$1.png" "file://$work/$1.html${3:-}" 2>/dev/null
}

tools/mlab view explicit:FIT=first,best -f traces/powerlaw.rep -o "$work/viewer.html"
picture viewer 1300,860 '#growth'

cp tools/course/starter.c "$work/mm.c"
(cd "$work" && "$OLDPWD/tools/mlab" view ./mm.c -f "$OLDPWD/traces/powerlaw.rep" -o starter.html)
picture starter 1300,800 '#peak'

# A student's allocator, with one unlink left out of its coalesce.
sed '/bp = PREV_BLOCK(bp);/{n;d;}' tests/explain/tuning/offset_macros.c >"$work/mm.c"
(cd "$work" && { "$OLDPWD/tools/mlab" explain ./mm.c -o explain.html || [ $? = 1 ]; })
picture explain 1300,790
