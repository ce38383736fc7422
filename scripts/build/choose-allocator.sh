#!/bin/sh
# choose-allocator.sh DIR [KNOB...]
#
# Reads   ALLOCATOR, the knobs' values and make's other variables, from the environment
# Writes  DIR/source.c, a copy of the allocator, and DIR/choice, all else that decides how it is
#         compiled. If that or a file's content has changed, all of $PRODUCTS is then out of date.
set -eu
. scripts/build/allocators.sh
dir=$1
shift

# bytes_from NAME VALUE: the number that 4096, 128K or 20M stands for
bytes_from() {
    digits=${2%[kKmMgG]}
    case $2 in *[kK]) bits=10 ;; *[mM]) bits=20 ;; *[gG]) bits=30 ;; *) bits=0 ;; esac
    case $digits:$bits in
    :* | *[!0-9]*:* | ????????????*:* | ??????????*:30)
        die "unknown $1=$2; valid: a number of bytes, such as 4096 or 128K" ;;
    esac
    echo $(($(echo "$digits" | sed 's/^0*\(.\)/\1/') << bits)) # a first 0 would mean octal
}

# use_knobs KNOB...: sets knobs and defines, or complaint if $file lacks a knob or its value
use_knobs() {
    knobs=$(knobs_in "$file" "$variant") defines=${variant:+-DMM_ALLOCATOR=MM_$(upper "$variant")}
    for knob do
        value=$(printenv "$knob" || true)
        complaint="$name has no knob $knob; its knobs: ${knobs:+$knobs }ALIGNMENT (see \`make list\`)"
        is_among "$knob" "$knobs" || return 1
        words=$(words_for "$knob" "$file") complaint="unknown $knob=$value; valid: $words"
        [ -z "$words" ] || is_among "$value" "$words" || return 1
        case $words in
        '' | '0 1') macro=$(bytes_from "$knob" "$value") || exit 1 ;;
        *) macro=MM_${knob}_$(upper "$value") ;;
        esac
        defines="$defines -DMM_$knob=$macro"
    done
}

# A shell does not expand the tilde of ALLOCATOR=~/mm.c.
case $ALLOCATOR in "~/"*) name=$HOME/${ALLOCATOR#??} ;; *) name=${ALLOCATOR:-mm.c} ;; esac
find_allocators
find_file "$name"
[ ! -d "$file" ] || die "ALLOCATOR=$name is a folder; name a C file, or give the folder to tools/mlab run"
if ! is_readable "$file"; then
    case $file in */* | *.c) die "ALLOCATOR=$name: there is no such file to read" ;; esac
    [ -n "$all_names" ] || die "this copy of the lab has no allocator $name; use mm.c, or the path of a C file"
    die "unknown ALLOCATOR=$name; valid: $all_names, or the path of a C file"
fi
[ "$file" = mm.c ] && name=${variant:-mm.c} || name=${name##*/}
is_among "$name" "$all_names" && spec=$name || spec=$file
given=
for knob do given="$given:$knob=$(printenv "$knob" || true)"; done

# A design that is asked for by name may come from tunable.c. A file is never replaced by another,
# or its author's edits would go untested.
if ! use_knobs "$@"; then
    is_among "$variant" "$(variants_in $tunable)" || die "$complaint"
    own_complaint=$complaint lacking="$file does not have $knob=$value" file=$tunable
    if ! is_among "$ALLOCATOR" "$in_mm_c"; then
        use_knobs "$@" || die "$own_complaint"
        die "$lacking. The lab's own version does:" \
            "use \`make ALLOCATOR=$variant$(echo "$given" | tr : ' ')\`, or the SPEC $variant$given"
    fi
    use_knobs "$@" || die "$complaint"
fi
# The driver reports the same knobs for mm.c and tunable.c, so that their results can be compared.
[ "$file" != mm.c ] || [ -z "$variant" ] || knobs=$(unique "$(knobs_in $tunable "$variant") $knobs")

spec=$spec$given heap_limit=0
[ "$ALIGNMENT" = 16 ] || spec=$spec:ALIGNMENT=$ALIGNMENT
[ "$BITS" != 32 ] || spec=$spec:BITS=32
[ "$NDEBUG" = 0 ] || spec=$spec:NDEBUG=1 defines="$defines -DNDEBUG"
[ -z "$HEAP_LIMIT" ] || spec=$spec:HEAP_LIMIT=$HEAP_LIMIT heap_limit=$(bytes_from HEAP_LIMIT "$HEAP_LIMIT")
[ -z "$HEAP_LIMIT" ] || [ "$heap_limit" != 0 ] || die 'HEAP_LIMIT must be more than 0'
case $file in -*/*) folder=./${file%/*} ;; */*) folder=${file%/*} ;; *) folder=. ;; esac
case $SETTINGS in '' | /*) ;; *) SETTINGS=$(pwd -P)/$SETTINGS ;; esac

# One fact a line, for compile-allocator.sh. Any neighbour may come to be a header or a helper.
contents=$({ on_neighbours cksum && cksum <"$file" && echo "$FLAGS"; } | cksum)
choice=$(printf '%s\0' "$name" "$spec" "$file" "${folder:-/}" "$knobs" "$defines" "$(pwd -P)" "$SETTINGS" \
    "$ALIGNMENT $ALIGNMENT_IS_SET $heap_limit $contents" | tr '\n\0' ' \n')
if [ -f "$dir/checksums" ] && [ "$(cat "$dir/choice")" = "$choice" ] && none_exists "$dir/absent"; then
    ! checksums "$dir/files" 2>&1 | cmp -s - "$dir/checksums" || exit 0
fi
mkdir -p "$dir"
rm -f "$dir/checksums" "$dir/interface"
# shellcheck disable=SC2086 # several words
make_out_of_date $PRODUCTS
# The compiler reads a copy, so that it does not find a course's own mm.h beside the original.
copy_source "$file" >"$dir/source.c"
printf '%s\n' "$choice" >"$dir/choice"
