#!/bin/sh
# choose-allocator.sh DIR [KNOB...]
#
# Reads   ALLOCATOR, the knobs' values and make's other variables, from the environment
# Writes  DIR/source.c, a copy of the allocator, and DIR/choice, all else that decides how it is
#         compiled. If the choice has changed, everything in $PRODUCTS is then out of date.
set -eu
export LC_ALL=C
. scripts/build/allocators.sh
find_allocators
dir=$1
shift

# Sets name, file and, for a file that holds several allocators, variant.
name=${ALLOCATOR:-mm.c} is_design=no
if is_among "$name" "$in_mm_c"; then
    file=mm.c variant=$name is_design=yes
elif is_among "$name" "$all_names"; then
    file=allocators/$name.c
    variant=$(default_variant "$file")
else
    # A shell does not expand the tilde of ALLOCATOR=~/mm.c.
    case $name in "~/"*) file=$HOME/${name#??} ;; *) file=$name ;; esac
    [ ! -d "$file" ] || die "ALLOCATOR=$name is a folder; name a C file, or give the folder to tools/mlab run"
    if [ ! -f "$file" ] || [ ! -r "$file" ]; then
        case $file in */* | *.c) die "ALLOCATOR=$name: there is no such file to read" ;; esac
        [ -n "$all_names" ] || die "this copy of the lab has no allocator $name; use mm.c, or the path of a C file"
        die "unknown ALLOCATOR=$name; valid: $all_names, or the path of a C file"
    fi
    variant=$(default_variant "$file")
    name=${file##*/}
    [ "$file" != mm.c ] || name=${variant:-mm.c}
fi
spec=$file
! is_among "$name" "$all_names" || spec=$name

given=
for knob do given="$given $knob=$(printenv "$knob" || true)"; done

# has_knobs FILE KNOB...: whether the file has each of these knobs, and the word given for it
has_knobs() {
    candidate=$1 knobs=$(knobs_in "$1" "$variant")
    shift
    for knob do
        value=$(printenv "$knob" || true) words=$(words_for "$knob" "$candidate")
        complaint="$name has no knob $knob; its knobs: ${knobs:+$knobs }ALIGNMENT (see \`make list\`)"
        is_among "$knob" "$knobs" || return 1
        complaint="unknown $knob=$value; valid: $words"
        [ -z "$words" ] || is_among "$value" "$words" || return 1
    done
}

# A design that is asked for by name may come from tunable.c. A file is never replaced by another,
# or its author's edits would go untested.
if ! has_knobs "$file" "$@"; then
    first_complaint=$complaint lacking=$knob=$value
    [ -f $tunable ] && is_among "$variant" "$(variants_in $tunable)" || die "$complaint"
    if ! has_knobs $tunable "$@"; then
        [ $is_design = yes ] || complaint=$first_complaint
        die "$complaint"
    fi
    [ $is_design = yes ] || die "$file does not have $lacking. The lab's own version does:" \
        "use \`make ALLOCATOR=$variant$given\`, or the SPEC $variant$(echo "$given" | tr ' ' :)"
    file=$tunable
fi

defines=${variant:+-DMM_ALLOCATOR=MM_$(upper "$variant")}
for knob do
    value=$(printenv "$knob" || true)
    case $(words_for "$knob" "$file") in
    '' | '0 1') macro=$(bytes_from "$knob" "$value") ;;
    *) macro=MM_${knob}_$(upper "$value") ;;
    esac
    defines="$defines -DMM_$knob=$macro" spec=$spec:$knob=$value
done
[ "$ALIGNMENT" = 16 ] || spec=$spec:ALIGNMENT=$ALIGNMENT
[ "$BITS" != 32 ] || spec=$spec:BITS=32
[ "$NDEBUG" = 0 ] || spec=$spec:NDEBUG=1 defines="$defines -DNDEBUG"
heap_limit=0
if [ -n "$HEAP_LIMIT" ]; then
    heap_limit=$(bytes_from HEAP_LIMIT "$HEAP_LIMIT") spec=$spec:HEAP_LIMIT=$HEAP_LIMIT
    [ "$heap_limit" != 0 ] || die 'HEAP_LIMIT must be more than 0'
fi

# The driver reports the same knobs for mm.c and tunable.c, so that their results can be compared.
[ "$file" != mm.c ] || [ -z "$variant" ] || [ ! -f $tunable ] || knobs="$(knobs_in $tunable "$variant") $knobs"

# Helpers and headers may be compiled from copies, so the compiler cannot tell make about them.
case $file in -*/*) folder=./${file%/*} ;; */*) folder=${file%/*} ;; *) folder=. ;; esac
set --
for neighbour in "$folder"/*.[ch]; do
    [ ! -f "$neighbour" ] || [ ! -r "$neighbour" ] || set -- "$@" "$neighbour"
done
contents=$({ cksum /dev/null "$@" && cksum <"$file" && echo "$FLAGS"; } | cksum)

case $SETTINGS in '' | /*) ;; *) SETTINGS=$(pwd -P)/$SETTINGS ;; esac

# One fact a line, for compile-allocator.sh.
choice=$(printf '%s\0' "$name" "$spec" "$file" "${folder:-/}" "$knobs" "$defines" "$(pwd -P)" "$SETTINGS" \
    "$ALIGNMENT $ALIGNMENT_IS_SET $heap_limit $contents" | tr '\n\0' ' \n')
[ "$(cat "$dir/choice" 2>/dev/null)" != "$choice" ] || exit 0
mkdir -p "$dir"
rm -f "$dir/choice"
# shellcheck disable=SC2086 # several words
make_out_of_date $PRODUCTS
# The compiler reads a copy, so that it does not find a course's own mm.h beside the original.
copy_source "$file" >"$dir/source.c"
printf '%s\n' "$choice" >"$dir/choice"
