#!/bin/sh
# link-failed.sh DIR
#
# Says which names the allocator uses that nothing defines, and then shows the linker's messages,
# which are in DIR/link.log, beside the compiled allocator.
set -eu
export LC_ALL=C
file=$(sed -n 's/^#define ALLOCATOR_FILE "\(.*\)"$/\1/p' "$1/allocator_facts.h")
missing=
for symbol in $(sed -n 's/^#define ALLOCATOR_IMPORTS//p' "$1/allocator_facts.h" | tr -d '",'); do
    ! grep -Eq "[\`'\" ]_?$symbol(['\"]|\$)" "$1/link.log" || missing="${missing:+$missing, }$symbol"
done
[ -z "$missing" ] || printf 'make: %s %s %s\n' \
    "${file##*/} uses $missing, which neither it nor the lab defines." \
    "If the name is right and your course supplies it, define it in a C file beside ${file##*/}," \
    'which is then compiled in. Any memory that it hands out must come from mem_sbrk (memlib.h).' >&2
cat "$1/link.log" >&2
exit 1
