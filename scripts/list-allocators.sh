#!/bin/sh
# make list
set -eu
LC_ALL=C
. scripts/allocators.sh

all=
echo 'Allocators (make ALLOCATOR=name, or ALLOCATOR=path/to/file.c) and their knobs:'
[ -n "$(variants_in mm.c)" ] || printf '  %s\n' mm.c
for name in $(allocator_names); do
    if is_among "$name" "$(variants_in mm.c)"; then
        knobs=$(knobs_in mm.c "$name")
    else
        knobs=$(knobs_in "allocators/$name.c")
    fi
    printf '  %-12s%s\n' "$name" "$knobs" | sed 's/ *$//'
    for knob in $knobs; do
        is_among "$knob" "$all" || all="$all $knob"
    done
done

printf '\nValues (make KNOB=value):\n'
for knob in $all; do
    words=$(words_for "$knob")
    printf '  %-12s%s\n' "$knob" "${words:-bytes}"
done
printf '  %-12s%s\n' ALIGNMENT '16 8 (every allocator)'
