#!/bin/sh
# make list
set -eu
LC_ALL=C
. scripts/build/allocators.sh
find_allocators

fuller=
[ -z "$in_mm_c" ] || [ ! -f $tunable ] || ! is_plain mm.c || fuller=$tunable

all=
values=
echo 'Allocators (make ALLOCATOR=name, or ALLOCATOR=path/to/file.c) and their knobs:'
[ -n "$in_mm_c" ] || printf '  %s\n' mm.c
for name in $all_names; do
    if is_among "$name" "$in_mm_c"; then
        file=mm.c variant=$name
    else
        file=allocators/$name.c variant=$(default_variant "allocators/$name.c")
    fi
    knobs=$(knobs_in "$file" "$variant")
    printf '  %-12s%s\n' "$name" "$knobs" | sed 's/ *$//'
    for knob in $knobs; do
        ! is_among "$knob" "$all" || continue
        all="$all $knob" words=$(words_for "$knob" "$file" "$fuller")
        values=$(printf '%s\n  %-12s%s' "$values" "$knob" "${words:-bytes}")
    done
done

[ -z "$fuller" ] || printf '\n%s\n' "Those in mm.c take the knobs of tunable too, and are then built from $fuller."
printf '\nValues (make KNOB=value):%s\n' "$values"
printf '  %-12s%s\n' ALIGNMENT '16 8 (every allocator)'
