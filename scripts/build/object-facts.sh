# Prints what the course's rules need to know about $objects and their symbols, as macros.
# Sourced by compile-allocator.sh. The rules themselves are in driver/settings/rules.c.

# Writable bytes are data and bss, less constant tables of pointers, which only the loader writes,
# and less the 2002 lab's team structure, which was required.
# shellcheck disable=SC2086 # $objects is several words
measure_elf() {
    sections=$(try_tool size '' -A $objects || true)
    writable=$(try_tool size '' -B --common $objects |
        sed -n '2,$s/^[[:space:]]*[0-9]*[[:space:]]*\([0-9]*\)[[:space:]]*\([0-9]*\).*/+\1+\2/p')
    constant=$(printf '%s\n' "$sections" | sed -n 's/^\.data\.rel\.ro[^ ]*  *\([0-9]*\) .*/-\1/p')
    team=$(sed -En 's/^team D [0-9a-f]* 0*(28|14)$/-0x\1/p' "$work/symbols")
    static_bytes=$((0 $writable $constant $team))
    if printf '%s\n' "$sections" | grep -Eq '^\.((pre)?init|fini|ctors|dtors)' || [ $has_ifunc = yes ]; then
        unasked=1
    fi
}

# shellcheck disable=SC2086
measure_mach_o() {
    sections=$(try_tool size '' -m $objects || true)
    writable=$(printf '%s\n' "$sections" | sed -En 's/.*\(__DATA, __(data|bss|common)\): ([0-9]+).*/+\2/p')
    static_bytes=$((0 $writable))
    if grep -q '^_team D' "$work/symbols" && [ $static_bytes -ge 40 ]; then
        static_bytes=$((static_bytes - 40))
    fi
    case $sections in *__mod_init_func* | *__mod_term_func*) unasked=1 ;; esac
}

print_object_facts() {
    printf '#define ALLOCATOR_IMPORTS'
    for symbol in $imports; do printf ' "%s",' "$symbol"; done

    # A sanitizer adds variables and a constructor of its own, so with one these are not known.
    static_bytes=0 unasked=0
    if [ -z "${SANITIZE:-}" ]; then
        if is_mach_o; then measure_mach_o; else measure_elf; fi
    fi
    printf '\n#define ALLOCATOR_STATIC_BYTES %s\n' "$static_bytes"
    printf '#define ALLOCATOR_RUNS_UNASKED %s\n' "$unasked"
}
