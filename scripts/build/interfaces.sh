# Finds the interface that an allocator was written for. Sourced by compile-allocator.sh.
#
# There is no list. Each file in driver/adapter/interfaces/ is an interface, and its first comment
# has lines that begin with the $keys; docs/building.md explains them.
#
# Reads   what prepare_headers writes and sets
# Sets    a variable for each key, $interface, $interface_flags, $spelling (MM_COMPAT flags),
#         $header_remark, and what functions.sh sets
# Writes  $work/0.o, and the compiler's warnings in $work/messages

keys='Sign Requires Optional Prefix Condition Headers Replaces Flags Statics Alignment'
usual_interface=driver/adapter/interfaces/prefixed.h
unlikely=99999 # errors

# read_interface FILE
read_interface() {
    for key in $keys; do eval "$key="; done
    while read -r star key value && [ "$star" != '*/' ]; do
        case $key in *:) ! is_among "${key%:}" "$keys" || eval "${key%:}=\$value" ;; esac
    done <"$1"
    [ "$alignment_is_set" = no ] && [ -n "$Alignment" ] || Alignment=$alignment
    interface_flags="$Flags ${Statics:+-fno-common} -DMM_ALIGNMENT=$Alignment"
}

# Those whose sign is in the text, and the usual one, which comes first if mm_malloc is there too.
# A file with no sign of any may have its code in a header's header, so it could have any.
likely_interfaces() {
    signed= others=
    for path in driver/adapter/interfaces/*.h; do
        read_interface "$path"
        [ -n "$Sign" ] || continue
        if grep -Eq -e "$Sign" "$work/text"; then signed="$signed $path"; else others="$others $path"; fi
    done
    ! grep -q 'mm_malloc[[:space:]]*(' "$work/text" || { echo $usual_interface "$signed" && return; }
    echo "$signed" $usual_interface
    grep -q '[Mm]alloc' "$work/text" || echo "$others"
}

# compile_unit SOURCE UNIT COMPILER...: writes UNIT.o and UNIT.d
compile_unit() {
    input=$1 output=$2
    shift 2
    "$@" $colour -pipe -MMD -MP -MF "$output.d" -MT unit -c "$input" -o "$output.o"
}
[ -t 2 ] && colour=-fdiagnostics-color=always || colour=

compile_source() {
    compile_unit "$chosen/source.c" "$work/0" "$@" $interface_flags $spelling 2>"$work/messages" </dev/null
}

# Succeeds if $spelling compiles. If not, keeps it as the best if no other had so few errors.
try_spelling() {
    compile_source "$@" && return
    errors=$(grep -c ':[0-9][0-9]*:.*error: ' "$work/messages" || true)
    [ "$errors" -ge "$fewest" ] || { best=$spelling fewest=$errors && cp "$work/messages" "$work/best"; }
    return 1
}

# A definition that disagrees with its declaration in our headers is an error. So add to $spelling
# whichever other declarations of driver/adapter/compat/ lessen the errors, until none is left. If
# some always are, the spelling with the fewest is the one whose errors are the author's own.
compile_in_some_spelling() {
    fewest=$unlikely before=none
    try_spelling "$@" && return
    while [ "$before" != "$best" ]; do
        before=$best
        while read -r fixes flags; do
            case $best in *"${flags%%=*}"*) continue ;; esac
            spelling="$best $flags"
            grep -Eq ":[0-9]+:.*error: .*($fixes)" "$work/best" && try_spelling "$@" && return
        done <<END
mm_init                                     -DMM_COMPAT_BOOL_INIT
mm_checkheap                                -DMM_COMPAT_VOID_CHECKER
mm_checkheap                                -DMM_COMPAT_OWN_CHECKER
mm_malloc|mm_realloc|uint32_t               -DMM_COMPAT_SIZE=uint32_t
conflicting.*mm_(malloc|realloc)            -DMM_COMPAT_SIZE=long
conflicting.*mm_(malloc|realloc)            -DMM_COMPAT_SIZE=int
conflicting.*mm_(init|malloc|free|realloc)  -DMM_COMPAT_OWN_CALLS
mem_read|mem_write|hprobe                   -DMM_COMPAT_OWN_PROBES
ALIGNMENT                                   -DMM_COMPAT_COURSE_CONFIG
.                                           -DMM_COMPAT_FEW_NAMES
.                                           $own_header
END
    done
    return 1
}

# Whether the allocator compiles for $interface, and has its functions. If not, sets $fewest errors,
# and $complaint if it compiles.
fits_interface() {
    read_interface "$interface"
    for header in $Headers; do
        [ -e "$work/last/$header" ] || printf '#include <%s>\n' "$interface" >"$work/last/$header"
    done
    for header in $Replaces; do printf '#include <%s>\n' "$interface" >"$work/first/$header"; done
    complaint= header_remark= init_remark= spelling=$own_header
    if [ $own_header_matters = no ] || ! compile_in_some_spelling "$@"; then
        [ $own_header_matters = no ] ||
            header_remark="$own_header_file does not compile, so the lab's mm.h is used alone."
        spelling=$known_spelling
        compile_in_some_spelling "$@" || return 1
    fi
    fewest=0
    read_symbols "$work/0.o"
    for function in $Requires; do
        complaint="does not define $function, which $Headers requires"
        is_among "$function" "$functions" || return 1
    done
    [ -z "$Condition" ] || [ -n "$(ask fits "$Condition" | answers "$@")" ] ||
        { complaint= fewest=$unlikely && return 1; }
    [ -z "$Prefix" ] || find_functions_by_prefix "$@"
}

# Leaves $work/0.o and the interface's variables. If none fits, the nearest one says why.
compile_for_its_interface() {
    nearest=$((unlikely + 1)) known= known_spelling=
    [ "$dir" = "$chosen" ] || [ ! -s "$chosen/interface" ] ||
        { read -r known known_spelling <"$chosen/interface" && own_header_matters=no; }
    for interface in ${known:-$(likely_interfaces)}; do
        ! fits_interface "$@" || return 0
        [ "$fewest" -lt "$nearest" ] || continue
        nearest=$fewest nearest_complaint=$complaint
        [ ! -f "$work/best" ] || cp "$work/best" "$work/nearest"
    done
    [ -z "$nearest_complaint" ] || die "$name $nearest_complaint"
    cat "$work/nearest" >&2
    # Courses since 2016 compile with clang, which takes a const variable for a constant.
    ! grep -Eq 'variably modified|case label does not reduce' "$work/nearest" ||
        die 'clang may accept this. If your course uses it, set CC=clang in the environment.'
    # gcc only warns of this, and clang has no option that would.
    ! grep -q 'parameter list without types' "$work/nearest" ||
        die 'gcc accepts this, but clang cannot. Give each parameter its type, or set CC=gcc in the environment.'
    ! grep -qx config.h "$work/quoted" || find_own config.h ||
        die "$name includes config.h, and got the lab's. If it needs your course's, put that beside it."
    exit 1
}

# Those that the adapter may call.
exported_functions() {
    echo "$Requires $Optional"
    [ -z "$Prefix" ] || for role in $roles; do eval "echo \"\$ITS_$role\""; done
}

print_interface_facts() {
    [ -z "$Prefix" ] || print_function_facts
    for function in $Optional; do define_whether "HAS_$function" is_among "$function" "$functions"; done
    short_name=${interface##*/}
    printf '#define %s %s\n' MM_ALIGNMENT "$Alignment" ALLOCATOR_INTERFACE "\"${short_name%.h}\"" \
        ALLOCATOR_INTERFACE_FILE "\"$interface\""
}
