# The files beside an allocator that it needs. Sourced by compile-allocator.sh.
#
# Reads   $work/0.o and its $imports, $required, $interface_flags, $spelling
# Sets    $objects, and what read_symbols sets for all of them together
# Writes  $work/helpers (their paths) and $work/helpers-messages

# Whether the name is one of memlib's, the driver's, the tracer's or the compiler's.
is_the_labs() {
    case $1 in mem_unix_* | mem_sbrk | mem_heap* | mem_pagesize | verbose | traced_* | __*) return ;; esac
    is_among "$1" 'ds_sbrk ds_getpagesize ds_heap_stat'
}

# Whether the C library has the name, in which case no neighbour is asked for it.
is_provided() {
    printf 'char %s(void);\nint main(void) { return %s(); }\n' "$1" "$1" |
        ${CC:-cc} -w -fno-builtin -x c - -o "$work/probe" -lm 2>/dev/null
}

is_missing() {
    case $1 in mem_* | mm_* | hprobe | _*) return 1 ;; esac
    ! is_the_labs "$1" && ! is_provided "$1"
}

# seems_to_define NAME|NAME... FILE...: whether a line starts like the definition of one of them
seems_to_define() {
    pattern="^([A-Za-z_].*[[:space:]*])?($1)[[:space:]]*[[(=;,]|^($utf16_mark)"
    shift
    grep -Eaq -e "$pattern" "$@"
}

# For a neighbour that does not compile, whose text is all that there is to go by.
has_a_missing_name() {
    for symbol in $(echo "$needed" | tr '|' ' '); do
        seems_to_define "$symbol" "$1" && is_missing "$symbol" && return
    done
    return 1
}

# take_if_needed FILE COMPILER...: compiles it, and keeps it if it defines a name in $needed
take_if_needed() {
    helper=$1 unit=$work/$((helper_count + 1))
    shift
    set -- "$@" $interface_flags $spelling
    seems_to_define "$needed" "$helper" && ! grep -Fqx -e "$helper" "$work/helpers" || return 1
    copy_source "$helper" >"$unit.c"
    if ! compile_unit "$unit.c" "$unit" "$@" $colour -iquote "${helper%/*}" 2>"$unit.messages"; then
        [ -f "$work/broken" ] || ! has_a_missing_name "$unit.c" || mv "$unit.messages" "$work/broken"
        return 1
    fi
    read_symbols "$unit.o"
    for function in main $required; do # a test program, or another allocator
        ! is_among "$function" "$functions" || return 1
    done
    for symbol in $globals; do
        case "|$needed|" in *"|$symbol|"*) ;; *) continue ;; esac
        is_provided "$symbol" && continue
        cat "$unit.messages" >>"$work/helpers-messages"
        printf '%s\n' "$helper" >>"$work/helpers"
        helper_count=$((helper_count + 1)) objects="$objects $unit.o"
        return 0
    done
    return 1
}

# Of chunk.c and chunkbase.c, the one to take is the one whose header is included.
take_one_helper() {
    sed -n 's/^[[:space:]]*#[[:space:]]*include[[:space:]]*"\(\.\/\)\{0,1\}\(.*\)\.h".*/\2.c/p' \
        "$chosen/source.c" "$work"/[1-9]*.c 2>/dev/null >"$work/included" || true
    while IFS= read -r included; do
        is_candidate "$folder/$included" && take_if_needed "$folder/$included" "$@" </dev/null && return
    done <"$work/included"
    any_neighbour_seems_to_help || return 1
    for neighbour in "$folder"/*.c; do
        is_candidate "$neighbour" && ! belongs_elsewhere "$neighbour" &&
            take_if_needed "$neighbour" "$@" && return
    done
    return 1
}

is_candidate() {
    case ${1##*/} in memlib.c | mdriver.c) return 1 ;; esac
    [ -f "$1" ] && [ -r "$1" ] && [ ! "$1" -ef "$file" ]
}

# A checker3.c whose checker3.h nobody includes is part of another allocator.
belongs_elsewhere() {
    header=${1##*/} && header=${header%.c}.h
    [ -f "$folder/$header" ] && ! cat "$work"/*.d 2>/dev/null | grep -Fqw -e "$header"
}

# One grep for a whole folder, which nearly always ends the search.
any_neighbour_seems_to_help() {
    set -- /dev/null
    for neighbour in "$folder"/*.c; do
        ! is_candidate "$neighbour" || set -- "$@" "$neighbour"
    done
    seems_to_define "$needed" "$@"
}

# Adds to $objects, and to the list in $work/helpers, until no neighbour has a name that is missing.
compile_helpers() {
    objects=$work/0.o helper_count=0
    rm -f "$work/broken"
    : >"$work/helpers"
    : >"$work/helpers-messages"
    while :; do
        needed=
        for symbol in $imports; do
            is_the_labs "$symbol" || needed=${needed:+$needed|}$symbol
        done
        [ -n "$needed" ] || return 0
        is_last=no
        take_one_helper "$@" || is_last=yes
        # shellcheck disable=SC2086 # $objects is several words
        [ "$symbols_of" = "$objects" ] || read_symbols $objects
        [ $is_last = no ] || break
    done

    # A neighbour that does not compile matters only if a name is still missing.
    [ -f "$work/broken" ] || return 0
    for symbol in $imports; do
        ! is_missing "$symbol" || { cat "$work/broken" >&2 && exit 1; }
    done
}
