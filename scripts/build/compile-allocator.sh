#!/bin/sh
# compile-allocator.sh CHOSEN DIR COMPILER [FLAG...]
#
# Compiles the allocator that choose-allocator.sh left in CHOSEN, whichever course it was written
# for. Writes to DIR allocator.o, and allocator_facts.h for driver/adapter/allocator.c.
set -eu
export LC_ALL=C
. scripts/build/allocators.sh
chosen=$1
dir=$2
shift 2
{
    IFS= read -r name && IFS= read -r spec && IFS= read -r folder && read -r knobs
    read -r defines && IFS= read -r root && read -r alignment
} <"$chosen/choice"
rm -f "$dir/allocator.o" "$dir/allocator_facts.h"

# shellcheck disable=SC2086 # $defines is several words
set -- "$@" -DMM_ALIGNMENT="$alignment" $defines -iquote "$folder" "$chosen/source.c"
[ ! "$folder" -ef allocators ] || set -- "$@" -iquote allocators/parts

# A definition that disagrees with its declaration in mm.h is an error. So try mm.h's spellings,
# the commonest first, until the compiler has no complaint. If it always has, the spelling with
# the fewest errors is the one whose errors are the author's own.
find_spelling() {
    fewest=
    for names in '' MM_COMPAT_FEW_NAMES; do
        for checker in '' MM_COMPAT_VOID_CHECKER MM_COMPAT_OWN_CHECKER; do
            for init in '' MM_COMPAT_BOOL_INIT; do
                try="${names:+-D$names }${checker:+-D$checker }${init:+-D$init}"
                # shellcheck disable=SC2086
                if "$@" $try -w -fsyntax-only 2>"$dir/errors"; then
                    spelling=$try
                    return
                fi
                errors=$(grep -c 'error' "$dir/errors" || true)
                if [ -z "$fewest" ] || [ "$errors" -lt "$fewest" ]; then
                    fewest=$errors spelling=$try
                fi
            done
        done
    done
}
find_spelling "$@"
# shellcheck disable=SC2086
"$@" $spelling -MMD -MP -MF "$dir/allocator.d" -MT "$dir/allocator.o" -c -o "$dir/compiled.o"

# Only functions that mm.h declared in this spelling are known to have the right type.
wanted='mm_init mm_malloc mm_free mm_realloc'
case $spelling in *OWN_CHECKER*) ;; *) wanted="$wanted mm_checkheap" ;; esac
case $spelling in
*FEW_NAMES*) ;;
*) wanted="$wanted mm_calloc mm_aligned_alloc mm_usable_size mm_walk" ;;
esac
${NM:-nm} -S "$dir/compiled.o" >"$dir/symbols"
defined=$(sed -n 's/.* [TW] _\{0,1\}\(mm_[a-z_]*\)$/\1/p' "$dir/symbols" | one_line)
for function in mm_init mm_malloc mm_free; do
    is_among "$function" "$defined" || die "$name does not define $function, which mm.h requires"
done

{
    for flag in $spelling; do
        is_among "$flag" -DMM_COMPAT_FEW_NAMES || printf '#define %s\n' "${flag#-D}"
    done
    for function in $wanted; do
        ! is_among "$function" "$defined" || printf '#define HAS_%s\n' "$function"
    done
    printf '#define MM_ALIGNMENT %s\n' "$alignment"
    printf '#define ALLOCATOR_NAME %s\n' "$(c_string "$name")"
    printf '#define ALLOCATOR_SPEC %s\n' "$(c_string "$spec")"
    printf '#define ALLOCATOR_ROOT %s\n' "$(c_string "$root")"

    # The knobs' values, defaults included, are whatever the preprocessor ends up with.
    # shellcheck disable=SC2086
    macros=$([ -z "$knobs" ] || "$@" $spelling -w -E -dM | grep '^#define MM_[A-Z_]* [A-Z0-9_]*$' |
        tr '[:upper:]\n' '[:lower:] ')
    set -- $(lower "$knobs")
    printf '#define ALLOCATOR_POLICY'
    for knob in $knobs; do
        value=${macros#*"#define mm_$1 "}
        [ "$value" = "$macros" ] || { value=${value%% *} && printf ' {"%s", "%s"},' "$knob" "${value#"mm_$1_"}"; }
        shift
    done
    echo
    . scripts/build/object-facts.sh
} >"$dir/allocator_facts.h"

# Hide every other global name, so that none can clash with the driver's or the C library's.
keep=
for function in $wanted; do keep="$keep -G $function"; done
if command -v "${OBJCOPY:-objcopy}" >/dev/null; then
    # shellcheck disable=SC2086
    ${OBJCOPY:-objcopy} --wildcard -G '__x86.*' $keep "$dir/compiled.o" "$dir/allocator.o"
else
    cp "$dir/compiled.o" "$dir/allocator.o"
fi
