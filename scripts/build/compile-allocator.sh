#!/bin/sh
# compile-allocator.sh CHOSEN DIR COMPILER [FLAG...]
#
# Compiles the allocator that choose-allocator.sh left in CHOSEN, whichever course it was written
# for. Writes to DIR allocator.o, and allocator_facts.h for driver/adapter/allocator.c.
#
# Each step is a function in a file beside this one, and takes the compiler's command as its
# arguments.
set -eu
export LC_ALL=C
. scripts/build/allocators.sh
. scripts/build/objects.sh
. scripts/build/headers.sh
. scripts/build/interfaces.sh
. scripts/build/functions.sh
. scripts/build/helpers.sh
. scripts/build/object-facts.sh
chosen=$1
dir=$2
shift 2
{
    IFS= read -r name && IFS= read -r spec && IFS= read -r file && IFS= read -r folder
    read -r knobs && read -r defines && IFS= read -r root
    read -r alignment alignment_is_set heap_limit _
} <"$chosen/choice"
rm -rf "$dir/allocator.o" "$dir/allocator.d" "$dir/allocator_facts.h" "$dir/remarks" "$dir/work"
work=$dir/work
mkdir -p "$work/first" "$work/own" "$work/last"
: >"$dir/helpers"

# Headers are sought in this order: our mm.h and memlib.h, copies, the allocator's own folders,
# the lab's, the system, and stand-ins for a course's headers that are missing.
for word do
    shift
    [ "$word" != -I. ] || set -- "$@" -I"$work/own"
    set -- "$@" "$word"
done
# shellcheck disable=SC2086 # $defines is several words
set -- "$@" $defines -iquote "$chosen" -iquote "$work/first" -iquote "$folder" -idirafter "$work/last"
for place in $header_folders; do set -- "$@" -iquote "$folder/$place"; done
[ ! "$folder" -ef allocators ] || set -- "$@" -iquote allocators/parts

gather_text
link_angled_headers
copy_awkward_headers
copy_own_header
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
write_dependencies

# shellcheck disable=SC2086
set -- "$@" $interface_flags $spelling
printf '%s\0' "$@" >"$dir/command" # for mlab explain, which compiles edited copies

# The knobs' values, defaults included, are whatever the preprocessor ends up with.
print_policy() {
    macros=$([ -z "$knobs" ] || "$@" -w -E -dM "$chosen/source.c" |
        grep '^#define MM_[A-Z_]* [A-Z0-9_]*$' | tr '[:upper:]\n' '[:lower:] ')
    # shellcheck disable=SC2046
    set -- $(lower "$knobs")
    printf '#define ALLOCATOR_POLICY'
    for knob in $knobs; do
        value=${macros#*"#define mm_$1 "}
        [ "$value" = "$macros" ] || { value=${value%% *} && printf ' {"%s", "%s"},' "$knob" "${value#"mm_$1_"}"; }
        shift
    done
    echo
}

{
    print_interface_facts
    printf '#define ALLOCATOR_NAME %s\n' "$(c_string "$name")"
    printf '#define ALLOCATOR_FILE %s\n' "$(c_string "$file")"
    printf '#define ALLOCATOR_SPEC %s\n' "$(c_string "$spec")"
    printf '#define ALLOCATOR_ROOT %s\n' "$(c_string "$root")"
    printf '#define ALLOCATOR_HEAP_LIMIT %sULL\n' "$heap_limit"
    print_policy "$@"
    print_object_facts
} >"$dir/allocator_facts.h"

seal_with_objcopy "$@" || seal_by_compiling "$@"
