#!/bin/sh
# make list
set -eu
. scripts/build/allocators.sh
find_allocators

all= values=
echo 'Allocators (make ALLOCATOR=name, or ALLOCATOR=path/to/file.c) and their knobs:'
[ -n "$in_mm_c" ] || echo '  mm.c'
for name in $all_names; do
    find_file "$name"
    knobs=$(knobs_in "$file" "$variant")
    printf '  %-12s%s\n' "$name" "$knobs" | sed 's/ *$//'
    for knob in $knobs; do
        ! is_among "$knob" "$all" || continue
        all="$all $knob" words=$(words_for "$knob" "$file")
        [ "$file" != mm.c ] || words=$(unique "$words $(words_for "$knob" $tunable)")
        values=$(printf '%s\n  %-12s%s' "$values" "$knob" "${words:-bytes}")
    done
done

[ -z "$in_mm_c" ] || [ ! -f $tunable ] || printf '\n%s\n%s\n' \
    "If you name one of $in_mm_c, it also takes the knobs and values of tunable." \
    "It is then built from $tunable, not from mm.c."
printf '\nValues (make KNOB=value):%s\n  %-12s%s\n' "$values" ALIGNMENT '16 8 (every allocator)'
