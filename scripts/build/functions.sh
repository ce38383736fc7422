# Finds an allocator's functions by one rule: PREFIXmalloc, PREFIXfree and so on. Their
# types are learned from the compiler. Sourced by compile-allocator.sh, for interfaces/prefixed.h.
#
# Reads   $functions and $imports of $work/0.o, $Prefix, $spelling
# Sets    $ITS_MALLOC and so on for the $roles, $facts about their types, $size_max, $Requires and
#         $init_remark; or $complaint, if it fails. May add to $interface_flags, and set $Statics.

roles='INIT MALLOC FREE REALLOC CALLOC ALIGNED_ALLOC USABLE_SIZE WALK CHECKHEAP'

# Sets ITS_MALLOC to the one that has a free of the same prefix.
choose_malloc() {
    ITS_MALLOC= complaint='does not define mm_init, mm_malloc and mm_free, or a malloc and a free with another prefix'
    for function in $own_functions; do
        case $function in
        *malloc) partner=${function%malloc}free ;;
        *Malloc) partner=${function%Malloc}Free ;;
        *) continue ;;
        esac
        ! is_among "$partner" "$own_functions" || { ITS_MALLOC="${ITS_MALLOC:+$ITS_MALLOC }$function" && continue; }
        [ "$function" != mm_malloc ] || { complaint='does not define mm_free' && return 1; }
        complaint="defines $function, but does not define $partner"
    done
    # Beside one of these, another pair is a wrapper or a part.
    for function in "${Prefix}malloc" mm_malloc heapmgr_malloc HeapMgr_malloc malloc; do
        ! is_among "$function" "$ITS_MALLOC" || ITS_MALLOC=$function
    done
    case $ITS_MALLOC in
    *' '*) complaint="has several allocators ($ITS_MALLOC); make all but one static" && return 1 ;;
    '') return 1 ;;
    esac
}

# Sets stem to the prefix, and each other role to a function's name or to nothing.
name_functions() {
    stem=${ITS_MALLOC%?alloc}
    set -- free realloc calloc aligned_alloc init
    [ "$ITS_MALLOC" = "${stem}malloc" ] || set -- Free Realloc Calloc AlignedAlloc Init
    ITS_FREE=$stem$1 ITS_REALLOC=$stem$2 ITS_CALLOC=$stem$3 ITS_ALIGNED_ALLOC=$stem$4 ITS_INIT=$stem$5
    ITS_USABLE_SIZE=mm_usable_size ITS_WALK=mm_walk ITS_CHECKHEAP=mm_checkheap
    is_among "$ITS_INIT" "$own_functions" || ITS_INIT=${ITS_MALLOC}_init
    case $stem:$spelling in
    # Nobody calls an init for the C library or a heap manager, so one that it has is a helper.
    :* | [Hh]eap[Mm]gr_:*) ITS_INIT= ITS_USABLE_SIZE= ITS_WALK= ITS_CHECKHEAP= ;;
    # It has taken one of mm.h's optional names for something else, so it may have taken others.
    mm_:*FEW_NAMES*) ITS_CALLOC= ITS_ALIGNED_ALLOC= ITS_USABLE_SIZE= ITS_WALK= ;;
    esac
    for role in $roles; do eval "is_among \"\$ITS_$role\" \"\$own_functions\" || ITS_$role="; done
}

# ask FACT CONDITION: a line of C, at which the compiler names the fact if the condition holds.
# If the condition has a call with the wrong number of arguments, it does not.
ask() { printf '_Static_assert(!(%s), "fact:" "%s.");\n' "$2" "$1"; }
has_type() { printf '__builtin_types_compatible_p(__typeof__(%s), %s)' "$1" "$2"; }
takes() { has_type "$1" "__typeof__($1(0))($2)"; }

# answers COMPILER...: the facts that hold, of the questions on its input
answers() {
    printf '%s\n' '#include "0.c"' "#define TAKES_NOTHING(f, call) $(has_type f '__typeof__(call)(void)')" \
        "$(cat)" >"$work/questions.c"
    "$@" $interface_flags $spelling -w -fsyntax-only "$work/questions.c" 2>&1 |
        sed -En 's/.*questions\.c:([0-9]+):.*(too many arg|fact:([A-Za-z_]+)\.).*/\1 \3/p' |
        while read -r line fact; do # gcc goes on after a call with too many arguments
            [ "$line" = "${last:-}" ] || [ -z "$fact" ] || printf ' %s' "$fact"
            last=$line
        done
}

ask_about_types() {
    ask_pointer() { [ -z "$2" ] || ask "$1" "sizeof($2($3)) == sizeof(void *)"; }
    ask_pointer MALLOC "$ITS_MALLOC" 0
    ask_pointer REALLOC "$ITS_REALLOC" '0, 0'
    ask_pointer CALLOC "$ITS_CALLOC" '0, 0'
    ask_pointer ALIGNED_ALLOC "$ITS_ALIGNED_ALLOC" '0, 0'
    ask_pointer USABLE_SIZE "$ITS_USABLE_SIZE" 0
    ask FREE "sizeof($ITS_FREE(0))"
    [ -z "$ITS_WALK" ] || ask WALK "sizeof($ITS_WALK(0, 0))"
    ask_size() { ask "$1" "$(takes "$ITS_MALLOC" "$2") && sizeof($2) <= sizeof(long)"; }
    for type in 'unsigned long' 'unsigned long long'; do ask_size SIZE_MAX "$type"; done
    for type in long 'long long'; do ask_size LONG_MAX "$type"; done
    ask_size UINT_MAX unsigned
    ask_size INT_MAX int
    if [ -n "$ITS_INIT" ]; then
        ask INIT "sizeof($ITS_INIT())"
        # A pointer may be NULL, and an enum's first value is its default. A size cannot be guessed.
        ask INIT "!$(takes "$ITS_INIT" int) && !$(takes "$ITS_INIT" long) && !$(takes "$ITS_INIT" 'unsigned long')"
        for call in "$ITS_INIT()" "$ITS_INIT(0)"; do
            ask INIT_RETURNS_INT "$(has_type "$call" int) || $(has_type "$call" long)"
            ask INIT_RETURNS_BOOL "$(has_type "$call" _Bool)"
        done
    fi
    [ -n "$ITS_CHECKHEAP" ] || return 0
    ask CHECKHEAP "$(has_type "$ITS_CHECKHEAP" 'void(int)') || $(has_type "$ITS_CHECKHEAP" '_Bool(int)')"
    ask CHECKHEAP_RETURNS_BOOL "$(has_type "$ITS_CHECKHEAP" '_Bool(int)')"
}

# require_type FACT NAME DECLARATION
require_type() {
    complaint="defines $2 in a way that the driver cannot call; declare it as \`$3\`"
    [ -z "$2" ] || is_among "$1" "$facts"
}

check_types() {
    facts="$roles INIT_RETURNS_INT CHECKHEAP_RETURNS_BOOL SIZE_MAX" size_max=
    # If it compiled with the lab's own mm.h, the compiler has already checked the types.
    [ "$ITS_MALLOC$spelling$ITS_INIT" = mm_mallocmm_init ] && grep -q '/compat/mm\.h' "$work/0.d" ||
        facts=$(ask_about_types | answers "$@")
    for limit in INT_MAX LONG_MAX UINT_MAX SIZE_MAX; do ! is_among $limit "$facts" || size_max=$limit; done
    require_type "${size_max:+MALLOC}" "$ITS_MALLOC" "void *$ITS_MALLOC(size_t size)" &&
        require_type FREE "$ITS_FREE" "void $ITS_FREE(void *ptr)" &&
        require_type REALLOC "$ITS_REALLOC" "void *$ITS_REALLOC(void *ptr, size_t size)" &&
        require_type INIT "$ITS_INIT" "int $ITS_INIT(void)" || return 1
    for role in $roles; do is_among "$role" "$facts" || eval "ITS_$role="; done
}

# Without this, a misspelled mm_init would never be called, and the crash would be hard to explain.
check_for_a_lost_init() {
    [ "$stem" != mm_ ] || uses_the_real_break ||
        init_remark="$name has no mm_init, so its variables are reset before each replay."
    for function in $own_functions; do
        case $stem:$function in
        mm_:mm*[Ii]n[it][it]*) complaint="does not define mm_init; is $function meant to be it?" && return 1 ;;
        :* | [Hh]eap[Mm]gr_:*) ;;
        *:*[Ii]nit*) init_remark="the driver never calls $function. If it must run first, name it ${stem}init." ;;
        esac
    done
}

find_functions_by_prefix() {
    own_functions= # explain's tracer has renamed any that the C library has too
    for function in $functions; do own_functions="$own_functions ${function#traced_}"; done
    choose_malloc && name_functions && check_types "$@" && Requires="$ITS_MALLOC $ITS_FREE" || return 1
    [ -n "$ITS_INIT" ] || check_for_a_lost_init
}

# Its names must not replace those of the C library or of memlib.
rename_clashing_functions() {
    [ "$ITS_MALLOC" = malloc ] && clashing='malloc free realloc calloc aligned_alloc' || clashing=
    [ "$stem" != mem_ ] || clashing=$ITS_INIT
    for function in $clashing; do
        interface_flags="$interface_flags -D$function=your_$function"
        for role in $roles; do eval "[ \"\$ITS_$role\" != $function ] || ITS_$role=your_$function"; done
    done
    Requires="$ITS_MALLOC $ITS_FREE"
}

# Whether its memory comes from the system's break alone. Beside memlib, that would be a cheat.
uses_the_real_break() {
    any_among 'sbrk brk' "$imports" && ! any_among 'mem_sbrk mm_sbrk mem_map traced_sbrk traced_map' "$imports"
}

# An allocator that was written for a real process expects to start once, and the system's calls.
give_it_a_process_if_needed() {
    [ -n "$Prefix" ] && [ -z "$Statics" ] && { [ -z "$ITS_INIT" ] || uses_the_real_break; } || return 0
    Statics=restored interface_flags="$interface_flags -include driver/adapter/unix_names.h -fno-common"
}

# define_whether MACRO COMMAND...
define_whether() { macro=$1 && shift && "$@" && echo "#define $macro 1" || echo "#define $macro 0"; }

print_function_facts() {
    for role in $roles; do
        eval "function=\$ITS_$role"
        echo "#define ITS_$role ${function:-absent_$role}"
        define_whether "HAS_$role" test -n "$function"
    done
    for fact in INIT_RETURNS_INT INIT_RETURNS_BOOL CHECKHEAP_RETURNS_BOOL; do
        define_whether $fact is_among $fact "$facts"
    done
    define_whether RESTORES_STATICS test -n "$Statics"
    echo "#define ITS_SIZE_MAX $size_max"
}
