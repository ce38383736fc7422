# Finds the interface that an allocator was written for. Sourced by compile-allocator.sh.
#
# There is no list. Each file in driver/adapter/interfaces/ is an interface, and its first comment
# has the lines that read_interface takes; docs/building.md explains them.
#
# Reads   what prepare_headers writes and sets
# Sets    what read_interface and functions.sh set, $spelling (MM_COMPAT flags) and $header_remark
# Writes  $work/0.o, and the compiler's warnings in $work/messages

usual_interface=driver/adapter/interfaces/prefixed.h

# read_interface FILE
read_interface() {
    interface=$1 sign= required= optional= its_prefix= condition= headers= replaced=
    interface_flags= its_alignment= statics=
    while read -r star key value && [ "$star" != '*/' ]; do
        case $key in
        Sign:) sign=$value ;;
        Requires:) required=$value ;;
        Optional:) optional=$value ;;
        Prefix:) its_prefix=$value ;;
        Condition:) condition=$value ;;
        Headers:) headers=$value ;;
        Replaces:) replaced=$value ;;
        Flags:) interface_flags="$interface_flags $value" ;;
        Statics:) statics=$value interface_flags="$interface_flags -fno-common" ;;
        Alignment:) its_alignment=$value ;;
        esac
    done <"$1"
    [ "$alignment_is_set" = no ] || its_alignment=
    interface_flags="$interface_flags -DMM_ALIGNMENT=${its_alignment:-$alignment}"
}

# Those whose sign is in the text, and the usual one, which comes first if mm_malloc is there too.
# A file with no sign of any may have its code in a header's header, so it could have any.
likely_interfaces() {
    likely= others=
    for path in driver/adapter/interfaces/*.h; do
        read_interface "$path"
        [ -n "$sign" ] || continue
        if grep -Eq -e "$sign" "$work/text"; then likely="$likely $path"; else others="$others $path"; fi
    done
    if grep -q 'mm_malloc[[:space:]]*(' "$work/text"; then
        echo $usual_interface "$likely"
    elif grep -q '[Mm]alloc' "$work/text"; then
        echo "$likely" $usual_interface
    else
        echo "$likely" $usual_interface "$others"
    fi
}

# use_interface FILE: makes its file answer to the names of the course's headers
use_interface() {
    read_interface "$1"
    for header in $headers; do
        [ -e "$work/last/$header" ] || printf '#include <%s>\n' "$interface" >"$work/last/$header"
    done
    for header in $replaced; do printf '#include <%s>\n' "$interface" >"$work/first/$header"; done
}

# compile_unit SOURCE UNIT COMPILER...: writes UNIT.o and UNIT.d
compile_unit() {
    input=$1 output=$2
    shift 2
    "$@" -MMD -MP -MF "$output.d" -MT "$dir/allocator.o" -c "$input" -o "$output.o"
}

# Leaves the compiler's messages in $work/messages.
compile_source() {
    # shellcheck disable=SC2086 # the flags are several words
    compile_unit "$chosen/source.c" "$work/0" "$@" $interface_flags $spelling $colour 2>"$work/messages"
}

# Keeps the last attempt as the best so far.
keep_spelling() {
    best=$spelling
    cp "$work/messages" "$work/best-messages"
    grep ':[0-9][0-9]*:.*error: ' "$work/messages" >"$work/errors" || true
    fewest=$(count_errors)
}

count_errors() { grep -c ':[0-9][0-9]*:.*error: ' "$work/messages" || true; }

# The other declarations that driver/adapter/compat/ has, each with the errors that it may fix.
spellings='BOOL_INIT mm_init
VOID_CHECKER mm_checkheap
OWN_CHECKER mm_checkheap
SIZE=uint32_t mm_malloc|mm_realloc|uint32_t
SIZE=long conflicting.*mm_(malloc|realloc)
SIZE=int conflicting.*mm_(malloc|realloc)
OWN_CALLS conflicting.*mm_(init|malloc|free|realloc)
OWN_PROBES mem_read|mem_write|hprobe
COURSE_CONFIG ALIGNMENT
FEW_NAMES .
OWN_HEADER .'

# Adds to the spelling whatever lessens the errors. Succeeds when none is left.
improve_spelling() {
    while read -r change cures; do
        flags=-DMM_COMPAT_$change
        [ "$change" != OWN_HEADER ] || flags=$own_header
        case $best in *"MM_COMPAT_${change%=*}"*) continue ;; esac
        [ -n "$flags" ] && grep -Eq -e "$cures" "$work/errors" || continue
        spelling="$best $flags"
        compile_source "$@" </dev/null && return
        [ "$(count_errors)" -ge "$fewest" ] || keep_spelling
    done <<END
$spellings
END
    return 1
}

# A definition that disagrees with its declaration in our headers is an error. So try their
# spellings until the compiler has no complaint. If it always has, the spelling with the fewest
# errors is the one whose errors are the author's own.
compile_in_some_spelling() {
    compile_source "$@" && return
    keep_spelling
    before=none
    while [ "$before" != "$best" ]; do
        before=$best
        improve_spelling "$@" && return
    done
    return 1
}

compile_with_or_without_its_header() {
    spelling= header_remark=
    [ $own_header_matters = yes ] || { compile_in_some_spelling "$@"; return; }
    spelling=$own_header
    compile_in_some_spelling "$@" && return
    spelling= header_remark="$own_header_file does not compile, so the lab's mm.h is used alone."
    compile_in_some_spelling "$@"
}

# Whether $work/0.o has the interface's functions. If not, sets complaint.
has_its_functions() {
    read_symbols "$work/0.o"
    for function in $required; do
        is_among "$function" "$functions" ||
            { complaint="does not define $function, which $headers requires" && return 1; }
    done
    if [ -n "$condition" ]; then
        ask fits "$condition" >"$work/questions"
        answer "$@" <"$work/questions"
        is_among fits "$facts" || { complaint= && fewest=$unlikely && return 1; }
    fi
    [ -z "$its_prefix" ] || find_functions_by_prefix "$@"
}
unlikely=99999 # errors

# Leaves $work/0.o and the interface's variables. If none fits, the nearest one says why.
compile_for_its_interface() {
    colour= nearest=$((unlikely + 1))
    [ ! -t 2 ] || colour=-fdiagnostics-color=always
    for path in $(likely_interfaces); do
        use_interface "$path"
        complaint= init_remark=
        if compile_with_or_without_its_header "$@"; then
            fewest=0
            ! has_its_functions "$@" || return 0
        fi
        [ "$fewest" -lt "$nearest" ] || continue
        nearest=$fewest nearest_complaint=$complaint
        [ ! -f "$work/best-messages" ] || cp "$work/best-messages" "$work/nearest-messages"
    done
    [ -z "$nearest_complaint" ] || die "$name $nearest_complaint"
    cat "$work/nearest-messages" >&2
    # Courses since 2016 compile with clang, which takes a const variable for a constant.
    ! grep -Eq 'variably modified|case label does not reduce' "$work/nearest-messages" ||
        echo 'make: clang may accept this. If your course uses it, set CC=clang in the environment.' >&2
    # gcc only warns of this, and clang has no option that would.
    ! grep -q 'parameter list without types' "$work/nearest-messages" ||
        echo 'make: gcc accepts this, but clang cannot. Give each parameter its type, or set CC=gcc in the environment.' >&2
    ! grep -qx config.h "$work/quoted" || find_own config.h ||
        echo "make: $name includes config.h, and got the lab's. If it needs your course's, put that beside it." >&2
    exit 1
}

# After its flags have changed.
compile_again() {
    compile_source "$@" || { cat "$work/messages" >&2 && exit 1; }
    read_symbols "$work/0.o"
}

# Sets exported to the functions that the adapter may call.
print_interface_facts() {
    exported=$required
    printf '#define MM_ALIGNMENT %s\n' "${its_alignment:-$alignment}"
    [ -z "$its_prefix" ] || print_function_facts
    for function in $optional; do
        has=0
        ! is_among "$function" "$functions" || has=1 exported="$exported $function"
        printf '#define HAS_%s %s\n' "$function" $has
    done
    short_name=${interface##*/}
    printf '#define ALLOCATOR_INTERFACE "%s"\n' "${short_name%.h}"
    printf '#define ALLOCATOR_INTERFACE_FILE "%s"\n' "$interface"
}
