#!/bin/sh
# choose-allocator.sh DIR [KNOB...]
#
# Checks ALLOCATOR and the knobs, whose values come in the environment, and leaves in DIR all
# that decides the compiled allocator: source.c and choice. They change only if it does.
set -eu
export LC_ALL=C
. scripts/build/allocators.sh
find_allocators
dir=$1
shift

# Sets name, file and, for a file that holds several allocators, variant.
variant=
name=${ALLOCATOR:-mm.c}
if is_among "$name" "$in_mm_c"; then
    file=mm.c variant=$name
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
knobs=$(knobs_in "$file" "$variant")

spec=$file
! is_among "$name" "$all_names" || spec=$name
defines=
[ -z "$variant" ] || defines="-DMM_ALLOCATOR=MM_$(upper "$variant")"

# What the plain mm.c always does, where tunable.c has a knob.
fixed='SPLIT_END=MM_SPLIT_END_FRONT CLASSES=MM_CLASSES_FINE TRIM=0 MAP_MIN=0 GUARD=0'

# lacks KNOB VALUE: whether this is a setting that tunable.c has, and the plain $file has not
lacks() {
    case " $fixed" in *" $1="*) ! is_among "$1" "$knobs" && return ;; esac
    case $1=$2 in
    COALESCE=scan | COALESCE=threshold) ! is_among "$2" "$(words_for "$1" "$file")" ;;
    *) false ;;
    esac
}

# Sets lacking to such a setting, whether it was given as a knob or as a compiler's flag.
find_lacking() {
    for knob do
        value=$(printenv "$knob" || true)
        ! lacks "$knob" "$value" || lacking=$knob=$value
    done
    for flag in ${CC:-} ${CPPFLAGS:-} ${CFLAGS:-}; do
        case ${flag#-D} in MM_*) knob=${flag#*MM_} ;; *) continue ;; esac
        case ${knob#*=} in *SCAN | 3) value=scan ;; *THRESHOLD | 4) value=threshold ;; *) value= ;; esac
        ! lacks "${knob%%=*}" "$value" || lacking=$flag
    done
}

lacking= fuller=
if is_plain "$file"; then
    [ ! "$file" -ef mm.c ] || [ ! -f $tunable ] || fuller=$tunable
    find_lacking "$@"
    if [ -n "$lacking" ] && [ -z "$fuller" ]; then
        die "$file does not have $lacking; its knobs: $knobs ALIGNMENT (see \`make list\`)"
    elif [ -n "$lacking" ]; then
        file=$tunable knobs=$(knobs_in $tunable "$variant") fuller=
    else
        defines="$defines -DMM_KNOBS_CHECKED" # see the end of mm.h
    fi
fi

# The driver reports the same knobs for both files, so that their results can be compared.
if [ -n "$fuller" ]; then
    own_knobs=$knobs knobs=$(knobs_in $tunable "$variant")
    for knob in $own_knobs; do is_among "$knob" "$knobs" || knobs="${knobs:+$knobs }$knob"; done
    for setting in $fixed; do
        is_among "${setting%=*}" "$own_knobs" || defines="$defines -DMM_$setting"
    done
fi

for knob do
    is_among "$knob" "$knobs" ||
        die "$name has no knob $knob; its knobs: ${knobs:+$knobs }ALIGNMENT (see \`make list\`)"
    value=$(printenv "$knob" || true)
    words=$(words_for "$knob" "$file" "$fuller")
    if [ -n "$words" ]; then
        is_among "$value" "$words" ||
            die "unknown $knob=$value${lacking:+ in $file, which $lacking needs}; valid: $words"
        case $value in [0-9]) macro=$value ;; *) macro=MM_${knob}_$(upper "$value") ;; esac
    else
        macro=$(bytes_from "$knob" "$value")
    fi
    defines="$defines -DMM_$knob=$macro"
    spec=$spec:$knob=$value
done
[ "$ALIGNMENT" = 16 ] || spec=$spec:ALIGNMENT=$ALIGNMENT
[ "$BITS" != 32 ] || spec=$spec:BITS=32
[ "$NDEBUG" = 0 ] || spec=$spec:NDEBUG=1 defines="$defines -DNDEBUG"
heap_limit=0
if [ -n "$HEAP_LIMIT" ]; then
    heap_limit=$(bytes_from HEAP_LIMIT "$HEAP_LIMIT") spec=$spec:HEAP_LIMIT=$HEAP_LIMIT
    [ "$heap_limit" != 0 ] || die 'HEAP_LIMIT must be more than 0'
fi

# The compiler reads a copy, beside stand-ins for our two headers, so that a course's own mm.h and
# memlib.h next to the original are not used.
mkdir -p "$dir"
copy_source "$file" >"$dir/source.c.new"
replace_if_changed "$dir/source.c"
for header in mm.h memlib.h; do
    [ -f "$dir/$header" ] || printf '#include <%s>\n' "$header" >"$dir/$header"
done

# A user's allocator may name the shared parts as allocators/NAME.h, without their folder.
[ ! -d allocators/parts ] || [ -e "$dir/allocators" ] || ln -sfn "$(pwd -P)/allocators/parts" "$dir/allocators"

# Helpers and headers may be compiled from copies too, so the compiler cannot tell make about them.
case $file in -*/*) folder=./${file%/*} ;; */*) folder=${file%/*} ;; *) folder=. ;; esac
set -- /dev/null
for neighbour in "$folder"/*.[ch]; do
    [ ! -f "$neighbour" ] || [ ! -r "$neighbour" ] || set -- "$@" "$neighbour"
done
neighbours=$(cksum "$@" | cksum)

# One fact a line, for compile-allocator.sh.
printf '%s\0' "$name" "$spec" "$file" "${folder:-/}" "$knobs" "$defines" "$(pwd -P)" \
    "$ALIGNMENT $ALIGNMENT_IS_SET $heap_limit $neighbours" | tr '\n\0' ' \n' >"$dir/choice.new"
replace_if_changed "$dir/choice"
