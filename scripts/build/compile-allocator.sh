#!/bin/sh
# compile-allocator.sh CHOSEN DIR COMPILER [FLAG...]
#
# Compiles an allocator, whichever course it was written for.
#
# Reads   CHOSEN/source.c and CHOSEN/choice, from choose-allocator.sh
# Writes  in DIR:
#           allocator.o, more-objects   what to link
#           command                     the compiler's command, for building edited copies
#         and if DIR is CHOSEN, so that this is the driver's build and not an instrumented one:
#           allocator_facts.h           for driver/adapter/allocator.c
#           files, checksums            the author's files that went in, the allocator first
#           absent                      paths where a new header could change the build
#           interface                   what the other builds need not search for again
#           remarks                     notes for the author
#
# The steps are functions, in files that say at the top what they read and set. All of them may read
# the facts in `choice`, and keep scratch files in $work. Their arguments are the compiler's command.
# shellcheck disable=SC2086 # variables that hold flags or lists are several words
set -eu
for step in allocators objects headers interfaces functions helpers object-facts; do . scripts/build/$step.sh; done
chosen=$1 dir=$2 work=$2/work
shift 2
{
    IFS= read -r name && IFS= read -r spec && IFS= read -r file && IFS= read -r folder
    read -r knobs && read -r defines && IFS= read -r root && IFS= read -r settings
    read -r alignment alignment_is_set heap_limit _
} <"$chosen/choice"
rm -rf "$dir/allocator.o" "$dir/allocator_facts.h" "$dir/remarks" "$dir/files" "$dir/checksums" "$work"
mkdir -p "$work/first" "$work/own" "$work/last"
cp "$chosen/source.c" "$work/0.c"

# Headers are searched for in this order: our mm.h and memlib.h, copies, the allocator's own folders,
# the lab's, the system, and stand-ins for a course's headers that are missing.
for word do
    shift
    [ "$word" != -I. ] || set -- "$@" -Idriver/adapter/compat -I"$work/own"
    set -- "$@" "$word"
done
set -- "$@" $defines -iquote driver/adapter/compat -iquote "$work/first" -iquote "$folder" -idirafter "$work/last"
for place in $header_folders; do set -- "$@" -iquote "$folder/$place"; done

prepare_headers
compile_for_its_interface "$@"
compiled_with=$interface_flags
[ -z "$Prefix" ] || rename_clashing_functions
# A second round is for a helper that turns out to call sbrk.
for round in first second; do
    give_it_a_process_if_needed
    if [ "$interface_flags" != "$compiled_with" ]; then
        compiled_with=$interface_flags
        compile_source "$@" || { cat "$work/messages" >&2 && exit 1; }
        read_symbols "$work/0.o"
    elif [ $round = second ]; then
        break
    fi
    compile_helpers "$@" $interface_flags $spelling
done
cat "$work/messages" "$work/helpers-messages" >&2
set -- "$@" $interface_flags $spelling
printf '%s\0' "$@" >"$dir/command"

# The knobs' values, defaults included, are whatever the preprocessor ends up with. For a knob that
# only tunable.c has, the value is what mm.c always does.
policy() {
    [ -n "$knobs" ] || return 0
    macros=$("$@" -w -E -dM "$chosen/source.c" |
        sed -En 's/^#define MM_([A-Z_]*) ([A-Z0-9_]*)$/\1=\2/p' | tr '\nA-Z' ' a-z')
    macros=" $macros split_end=front classes=fine trim=0 map_min=0 guard=0 "
    set -- $knobs
    for knob in $(lower "$knobs"); do
        value=${macros#*" $knob="} && value=${value%% *}
        [ -z "$value" ] || printf '{"%s", "%s"}, ' "$1" "${value#"mm_${knob}_"}"
        shift
    done
}

if [ "$dir" = "$chosen" ]; then
    policy "$@" >"$work/policy" & # meanwhile
    {
        print_interface_facts
        print_object_facts "$@"
        wait
        printf '#define ALLOCATOR_%s %s\n' NAME "$(c_string "$name")" FILE "$(c_string "$file")" \
            SPEC "$(c_string "$spec")" ROOT "$(c_string "$root")" SETTINGS "$(c_string "$settings")" \
            HEAP_LIMIT "${heap_limit}ULL" POLICY "$(cat "$work/policy")"
    } >"$dir/allocator_facts.h"
    for remark in "$header_remark" "$init_remark"; do
        [ -z "$remark" ] || printf 'note: %s\n' "$remark" | tee -a "$dir/remarks" >&2
    done
    echo "$interface $spelling" >"$dir/interface"
    printf '%s\n' "$file" | cat - "$work/helpers" "$work/headers" >"$dir/files"
    absent_headers >"$dir/absent" 2>/dev/null
    checksums "$dir/files" >"$dir/checksums" 2>/dev/null || true # then it is built every time
fi
exported=$(unique "$(exported_functions)")
seal_with_objcopy "$@" || seal_by_compiling "$@"
