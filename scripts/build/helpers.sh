# The files beside an allocator that it needs. Sourced by compile-allocator.sh.
#
# Reads   $work/0.o and its $imports, and $Requires
# Sets    $objects, and what read_symbols sets for all of them together
# Writes  $work/helpers (their paths), $work/headers (those that any of them includes), and the
#         compiler's messages: $work/helpers-messages, and $work/broken if one does not compile

# definition_of NAME|NAME...: a pattern for a line that starts like one's definition
definition_of() { printf '^([A-Za-z_].*[[:space:]*])?(%s)[[:space:]]*[[(=;,]' "$1"; }

is_in_the_c_library() {
    printf 'char %s(void);\nint main(void) { return %s(); }\n' "$1" "$1" |
        ${CC:-cc} -w -fno-builtin -x c - -o "$work/probe" -lm 2>/dev/null
}

# The C files that seem to define a name in $needed, and first those whose header is included. A
# checker3.c whose checker3.h nobody includes is part of another allocator.
likely_helpers() {
    {
        sed -n 's/\.h$/.c/p' "$work/headers"
        for path in "$folder"/*.c; do [ -f "${path%.c}.h" ] || printf '%s\n' "$path"; done
    } | tr '\n' '\0' | xargs -0 grep -Easl -e "$(definition_of "$needed")|^($utf16_mark)" -- /dev/null
}

# take_if_needed FILE COMPILER...: compiles it, and keeps it if it defines a name in $needed
take_if_needed() {
    helper=$1 unit=$work/$((helper_count + 1)) wanted=
    shift
    case ${helper##*/} in memlib.c | mdriver.c) return 1 ;; esac
    [ ! "$helper" -ef "$file" ] && ! grep -Fqx -e "$helper" "$work/helpers" || return 1
    copy_source "$helper" >"$unit.c"
    for symbol in $(echo "$needed" | tr '|' ' '); do
        ! grep -Eaq "$(definition_of "$symbol")" "$unit.c" || is_in_the_c_library "$symbol" ||
            wanted="$wanted $symbol"
    done
    [ -n "$wanted" ] || return 1
    compile_unit "$unit.c" "$unit" "$@" -iquote "${helper%/*}" 2>"$unit.messages" ||
        { mv "$unit.messages" "$work/broken" && return 1; }
    # One with a main or a malloc is a test program, or another allocator.
    (read_symbols "$unit.o" && any_among "$wanted" "$globals" && ! any_among "main $Requires" "$functions") ||
        return 1
    cat "$unit.messages" >>"$work/helpers-messages"
    printf '%s\n' "$helper" >>"$work/helpers"
    helper_count=$((helper_count + 1)) objects="$objects $unit.o"
}

take_one_helper() {
    used_headers >"$work/headers"
    needed=
    for symbol in $imports; do
        case $symbol in # memlib's, the driver's, the tracer's and the compiler's
        mem_unix_* | mem_sbrk | mem_heap* | mem_pagesize | ds_sbrk | ds_getpagesize | ds_heap_stat) ;;
        verbose | traced_* | __*) ;;
        *) needed=${needed:+$needed|}$symbol ;;
        esac
    done
    [ -n "$needed" ] && { likely_helpers >"$work/likely" || true; } || return 1
    while IFS= read -r likely; do
        ! take_if_needed "$likely" "$@" </dev/null || return 0
    done <"$work/likely"
    return 1
}

compile_helpers() {
    objects=$work/0.o helper_count=0
    : >"$work/helpers" && : >"$work/helpers-messages"
    while take_one_helper "$@"; do read_symbols $objects; done
}
