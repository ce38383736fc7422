#!/bin/sh
# link-failed.sh DIR LOG
#
# Says why the allocator in DIR does not link, and then shows the linker's messages from LOG.
set -eu
export LC_ALL=C
rm -f "$1/checksums" # so that the next build looks for helpers again
file=$(sed -n 3p "$1/choice") missing=
for symbol in $(sed -n 's/^#define ALLOCATOR_IMPORTS//p' "$1/allocator_facts.h" | tr -d '",'); do
    ! grep -Eq "[\`'\" ]_?$symbol(['\"]|\$)" "$2" || missing="${missing:+$missing, }$symbol"
done
if [ -f "$1/work/broken" ]; then # a helper that it needs does not compile
    cat "$1/work/broken"
elif [ -n "$missing" ]; then
    printf 'make: %s %s %s\n' "${file##*/} uses $missing, which neither it nor the lab defines." \
        "If the name is right and your course supplies it, define it in a C file beside ${file##*/}," \
        'which is then compiled in. Any memory that it hands out must come from mem_sbrk (memlib.h).'
fi | cat - "$2" >&2
exit 1
