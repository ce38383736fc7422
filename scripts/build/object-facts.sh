# Prints what the course's rules need to know about $dir/compiled.o and its symbols, as macros.
# Sourced by compile-allocator.sh. The rules themselves are in driver/settings/rules.c.

printf '#define ALLOCATOR_IMPORTS %s\n' \
    "$(sed -n 's/^ *[Uvw] \([A-Za-z0-9_]*\)\(@.*\)\{0,1\}$/"\1",/p' "$dir/symbols" | one_line)"

# Writable bytes are data and bss, less constant tables of pointers, which only the loader writes,
# and less the 2002 lab's team structure, which was required. A sanitizer adds its own, so with
# one these two facts are not known.
statics=0 unasked=0
if [ -z "${SANITIZE:-}" ]; then
    sections=$(size -A "$dir/compiled.o" 2>/dev/null || true)
    statics=$(size -B --common "$dir/compiled.o" 2>/dev/null |
        sed -n '2s/^[[:space:]]*[0-9]*[[:space:]]*\([0-9]*\)[[:space:]]*\([0-9]*\).*/\1+\2/p')
    constant=$(printf '%s\n' "$sections" | sed -n 's/^\.data\.rel\.ro[^ ]*  *\([0-9]*\) .*/-\1/p' | one_line)
    team=$(sed -n 's/^[0-9a-f]* 0*\(28\|14\) D team$/-0x\1/p' "$dir/symbols")
    statics=$((${statics:-0} $constant $team))
    if printf '%s\n' "$sections" | grep -Eq '^\.((pre)?init|fini|ctors|dtors)' ||
        grep -q ' i ' "$dir/symbols"; then
        unasked=1
    fi
fi
printf '#define ALLOCATOR_STATIC_BYTES %s\n' "$statics"
printf '#define ALLOCATOR_RUNS_UNASKED %s\n' "$unasked"
