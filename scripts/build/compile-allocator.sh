#!/bin/sh
# compile-allocator.sh CHOSEN DIR COMPILER [FLAG...]
#
# Compiles an allocator, whichever course it was written for.
#
# Reads   CHOSEN/source.c and CHOSEN/choice, from choose-allocator.sh
# Writes  in DIR:
#           allocator.o, more-objects   what to link
#           allocator_facts.h           for driver/adapter/allocator.c
#           files                       the author's files that went in, the allocator first
#           remarks                     notes for the author
#           command                     the compiler's command, for building edited copies
#           allocator.d                 for make
#
# The steps are functions, in files that say at the top what they read and set. All of them may read
# the facts in `choice`, and keep scratch files in $work. Their arguments are the compiler's command.
set -eu
export LC_ALL=C
for step in allocators objects headers interfaces functions helpers object-facts; do
    . scripts/build/$step.sh
done
chosen=$1
dir=$2
shift 2
{
    IFS= read -r name && IFS= read -r spec && IFS= read -r file && IFS= read -r folder
    read -r knobs && read -r defines && IFS= read -r root && IFS= read -r settings
    read -r alignment alignment_is_set heap_limit _
} <"$chosen/choice"
rm -rf "$dir/allocator.o" "$dir/allocator.d" "$dir/allocator_facts.h" "$dir/remarks" "$dir/files" "$dir/work"
work=$dir/work
mkdir -p "$work/first" "$work/own" "$work/last"
cp "$chosen/source.c" "$work/0.c"

# Headers are searched for in this order: our mm.h and memlib.h, copies, the allocator's own folders,
# the lab's, the system, and stand-ins for a course's headers that are missing.
for word do
    shift
    [ "$word" != -I. ] || set -- "$@" -Idriver/adapter/compat -I"$work/own"
    set -- "$@" "$word"
done
# shellcheck disable=SC2086 # $defines is several words
set -- "$@" $defines -iquote driver/adapter/compat -iquote "$work/first" -iquote "$folder" -idirafter "$work/last"
for place in $header_folders; do set -- "$@" -iquote "$folder/$place"; done

prepare_headers
compile_for_its_interface "$@"
if [ -n "$its_prefix" ]; then
    plain_flags=$interface_flags
    rename_clashing_functions
    if [ -z "$its_init" ] || uses_the_real_break; then give_it_a_process; fi
    [ "$interface_flags" = "$plain_flags" ] || compile_again "$@"
fi
cat "$work/messages" >&2
compile_helpers "$@"
if [ -n "$its_prefix" ] && [ -z "$statics" ] && uses_the_real_break; then # in a helper
    give_it_a_process
    compile_again "$@"
    compile_helpers "$@"
fi
cat "$work/helpers-messages" >&2
for remark in "$header_remark" "$init_remark"; do
    [ -z "$remark" ] || printf 'note: %s\n' "$remark" | tee -a "$dir/remarks" >&2
done
record_files >"$dir/files"
write_dependencies

# shellcheck disable=SC2086
set -- "$@" $interface_flags $spelling
printf '%s\0' "$@" >"$dir/command"

# The knobs' values, defaults included, are whatever the preprocessor ends up with. For a knob that
# only tunable.c has, the value is what mm.c always does.
print_policy() {
    macros=$([ -z "$knobs" ] || "$@" -w -E -dM "$chosen/source.c" |
        sed -n 's/^#define MM_\([A-Z_]*\) \([A-Z0-9_]*\)$/\1=\2/p' | tr '\n' ' ')
    macros=" $macros SPLIT_END=FRONT CLASSES=FINE TRIM=0 MAP_MIN=0 GUARD=0 "
    printf '#define ALLOCATOR_POLICY'
    # shellcheck disable=SC2086
    for knob in $(unique $knobs); do
        case $macros in *" $knob="*) value=${macros#*" $knob="} ;; *) continue ;; esac
        value=${value%% *}
        printf ' {"%s", "%s"},' "$knob" "$(lower "${value#"MM_${knob}_"}")"
    done
    echo
}

{
    print_interface_facts
    printf '#define ALLOCATOR_NAME %s\n' "$(c_string "$name")"
    printf '#define ALLOCATOR_FILE %s\n' "$(c_string "$file")"
    printf '#define ALLOCATOR_SPEC %s\n' "$(c_string "$spec")"
    printf '#define ALLOCATOR_ROOT %s\n' "$(c_string "$root")"
    printf '#define ALLOCATOR_SETTINGS %s\n' "$(c_string "$settings")"
    printf '#define ALLOCATOR_HEAP_LIMIT %sULL\n' "$heap_limit"
    print_policy "$@"
    print_object_facts "$@"
} >"$dir/allocator_facts.h"

seal_with_objcopy "$@" || seal_by_compiling "$@"
