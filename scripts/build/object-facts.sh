# Finds what a course's rules need to know about the compiled allocator. The rules themselves are
# in driver/settings/rules.c. Sourced by compile-allocator.sh.
#
# Reads   $objects, and $globals, $imports and $has_ifunc from read_symbols
# Prints  ALLOCATOR_IMPORTS, _STATICS, _STATIC_BYTES and _RUNS_UNASKED, for allocator_facts.h

# add_variable NAME BYTES
add_variable() {
    variables="$variables {$(c_string "$1"), $2}," static_bytes=$((static_bytes + $2))
}

# Counts each variable's own size, not the padding that one compiler or another puts between them.
# A constant table of pointers does not count, because only the loader writes it. Nor does the team
# structure, which the 2002 lab required.
measure_elf() {
    unnamed=$((0 $(try_tool size '' -B --common $objects |
        sed -n '2,$s/^[[:space:]]*[0-9]*[[:space:]]*\([0-9]*\)[[:space:]]*\([0-9]*\).*/+\1+\2/p')))
    while IFS='|' read -r symbol _ class _ bytes _ section; do
        case $class:$bytes in [bBdDCsSgGV]:?*) bytes=$((0x$bytes)) ;; *) continue ;; esac
        unnamed=$((unnamed - bytes - most_padding))
        case $symbol:$bytes:$section in
        *:.data.rel.ro* | *:.rodata* | team:40:.data* | team:20:.data* | *:0:*) ;;
        *) add_variable "${symbol%.[0-9]*}" $bytes ;;
        esac
    done <<END
$(try_tool nm "${NM:-}" -f sysv $objects | tr -d ' ')
END
    [ $unnamed -le $most_padding ] || add_variable '(data with no name)' $unnamed
    ! try_tool size '' -A $objects | grep -Eq '^\.((pre)?init|fini|ctors|dtors)' && [ $has_ifunc = no ] ||
        has_constructor=1
}
most_padding=64

# Mach-O has no sizes for symbols, but its assembly has them for the variables that start as zero.
measure_mach_o() {
    for object in $objects; do "$@" -w -S "${object%.o}.c" -o -; done |
        sed -En 's/^[[:space:]]*\.(zerofill __DATA,__[a-z]*,|comm[[:space:]]*)_([^,]*),([0-9]*).*/\2 \3/p' >"$work/zeroed"
    while read -r symbol bytes; do add_variable "$symbol" "$bytes"; done <"$work/zeroed"
    sections=$(try_tool size '' -m $objects || true)
    bytes=$((0 $(printf '%s\n' "$sections" | sed -En 's/.*\(__DATA, __data\): ([0-9]+).*/+\1/p')))
    ! is_among team "$globals" || [ $bytes -lt 40 ] || bytes=$((bytes - 40))
    [ $bytes = 0 ] || add_variable '(variables with initial values)' $bytes
    case $sections in *__mod_init_func* | *__mod_term_func*) has_constructor=1 ;; esac
}

print_object_facts() {
    # A sanitizer adds variables and a constructor of its own, so with one these are not known.
    variables= static_bytes=0 has_constructor=0
    [ -n "${SANITIZE:-}" ] || if is_elf; then measure_elf; else measure_mach_o "$@"; fi
    printf '#define ALLOCATOR_%s %s\n' STATICS "$variables" STATIC_BYTES $static_bytes \
        RUNS_UNASKED $has_constructor IMPORTS "$(echo $imports | sed 's/[^ ][^ ]*/"&",/g')"
}
