# Finds the interface that an allocator was written for. Sourced by compile-allocator.sh.
#
# There is no list. Each file in driver/adapter/interfaces/ is an interface, and its first comment
# has the lines that read_interface takes; docs/building.md explains them.

own_interface=driver/adapter/interfaces/csapp.h

# read_interface FILE
read_interface() {
    interface=$1 required= optional= headers= replaced= interface_flags= statics= its_alignment=
    while read -r star key value && [ "$star" != '*/' ]; do
        case $key in
        Sign:) sign=$value ;;
        Requires:) required=$value ;;
        Optional:) optional=$value ;;
        Headers:) headers=$value ;;
        Replaces:) replaced=$value ;;
        Flags:) interface_flags="$interface_flags $value" ;;
        Statics:) statics=$value ;;
        Alignment:) its_alignment=$value ;;
        esac
    done <"$1"
    [ "$alignment_is_set" = no ] || its_alignment=
    interface_flags="$interface_flags -DMM_ALIGNMENT=${its_alignment:-$alignment}"
    [ -z "$statics" ] || interface_flags="$interface_flags -fno-common"
}

# Those whose sign is in the source, and always ours. A file with no sign at all may include its
# code from another, so it could have any.
likely_interfaces() {
    likely= others=
    for path in driver/adapter/interfaces/*.h; do
        read_interface "$path"
        if grep -Eq -e "$sign" "$chosen/source.c"; then likely="$likely $path"; fi
        [ "$path" = $own_interface ] || others="$others $path"
    done
    is_among $own_interface "$likely" || likely="$likely $own_interface"
    [ "$likely" != " $own_interface" ] || grep -q mm_ "$chosen/source.c" || likely=$likely$others
    echo "$likely"
}

# use_interface FILE: makes its file answer to the names of the course's headers
use_interface() {
    read_interface "$1"
    for header in $headers; do printf '#include <%s>\n' "$interface" >"$work/last/$header"; done
    for header in $replaced; do printf '#include <%s>\n' "$interface" >"$work/first/$header"; done
}

compile_source() {
    # shellcheck disable=SC2086 # the flags are several words
    "$@" $interface_flags $spelling -MMD -MP -MF "$dir/allocator.d" -MT "$dir/allocator.o" \
        -c "$chosen/source.c" -o "$work/0.o"
}

count_errors() { grep -c ':[0-9][0-9]*:.*error: ' "$work/messages" || true; }

# A definition that disagrees with its declaration in our headers is an error. So try their
# spellings, the commonest first, until the compiler has no complaint. If it always has, the
# spelling with the fewest errors is the one whose errors are the author's own.
compile_in_some_spelling() {
    spelling= best= fewest= probes=
    compile_source "$@" $colour 2>"$work/messages" && return
    if grep -Eq 'error.*(mem_read|mem_write|hprobe)' "$work/messages"; then
        probes=-DMM_COMPAT_OWN_PROBES
    fi
    for names in '' -DMM_COMPAT_FEW_NAMES; do
        for checker in '' -DMM_COMPAT_VOID_CHECKER -DMM_COMPAT_OWN_CHECKER; do
            for init in '' -DMM_COMPAT_BOOL_INIT; do
                [ -z "$checker$init" ] || is_among mm.h "$headers" || continue
                spelling="$probes $names $checker $init"
                if [ -n "$probes$names$checker$init" ]; then
                    compile_source "$@" $colour 2>"$work/messages" && return
                fi
                errors=$(count_errors)
                if [ -z "$fewest" ] || [ "$errors" -lt "$fewest" ]; then
                    fewest=$errors best=$spelling
                fi
            done
        done
    done
    spelling=$best
    is_among mm.h "$headers" && compile_with_its_own_header "$@"
}

# Some authors keep their types and macros in the course's mm.h. Then that is read before ours.
compile_with_its_own_header() {
    [ -f "$folder/mm.h" ] && [ ! "$folder/mm.h" -ef mm.h ] || return 1
    copy_source "$folder/mm.h" >"$work/first/own-mm.h"
    spelling="$best -DMM_COMPAT_OWN_TEAM -include $work/first/own-mm.h"
    compile_source "$@" $colour 2>"$work/messages" && return
    [ "$(count_errors)" -lt "$fewest" ] || spelling=$best
    return 1
}

# Sets missing to the first required function that the object lacks.
has_required_functions() {
    read_symbols "$work/0.o"
    for missing in $required; do
        is_among "$missing" "$functions" || return 1
    done
}

# Leaves $work/0.o and the interface's variables. If none fits, the likeliest one says why.
compile_for_its_interface() {
    colour= first= first_spelling= first_missing=
    [ ! -t 2 ] || colour=-fdiagnostics-color=always
    for path in $(likely_interfaces); do
        use_interface "$path"
        missing=
        if compile_in_some_spelling "$@" && has_required_functions; then
            [ ! -s "$work/messages" ] || cat "$work/messages" >&2
            return
        fi
        [ -n "$first" ] || first=$path first_spelling=$spelling first_missing=$missing
    done

    use_interface "$first"
    spelling=$first_spelling
    [ -n "$first_missing" ] || { compile_source "$@"; exit 1; }
    [ "$first_missing" != "${required%% *}" ] || is_among mm.h "$headers" || {
        use_interface $own_interface # the sign was only a call or a comment
        first_missing=mm_init
    }
    die "$name does not define ${first_missing#your_}, which ${headers:-the driver} requires"
}

# Sets exported to the functions that the adapter may call.
print_interface_facts() {
    exported=$required
    for flag in $interface_flags $spelling; do
        case $flag in
        -DMM_COMPAT_FEW_NAMES) ;;
        -DMM_COMPAT_*) printf '#define %s\n' "${flag#-D}" ;;
        -DMM_ALIGNMENT=*) printf '#define MM_ALIGNMENT %s\n' "${flag#*=}" ;;
        esac
    done
    for function in $optional; do
        has=0
        ! is_among "$function" "$functions" || has=1
        # Only a function that mm.h declared in this spelling is known to have the right type.
        case $function:$spelling in
        mm_checkheap:*OWN_CHECKER*) has=0 ;;
        mm_checkheap:* | mm_realloc:*) ;;
        mm_*:*FEW_NAMES*) has=0 ;;
        esac
        printf '#define HAS_%s %s\n' "$function" $has
        [ $has = 0 ] || exported="$exported $function"
    done
    short_name=${interface##*/}
    printf '#define ALLOCATOR_INTERFACE "%s"\n' "${short_name%.h}"
    printf '#define ALLOCATOR_INTERFACE_FILE "%s"\n' "$interface"
}
