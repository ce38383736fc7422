# Finds an allocator's functions by one rule: PREFIXmalloc, PREFIXfree and so on. Their
# types are learned from the compiler. Sourced by compile-allocator.sh, for interfaces/prefixed.h.
#
# Reads   $functions and $imports of $work/0.o, $its_prefix, $spelling
# Sets    $its_malloc and the others in $roles, $facts about their types, $size_max, $required and
#         $init_remark; or $complaint, if it fails. May add to $interface_flags, and set $statics.

# Sets stem to the prefix, and capital if the names are spelled as myMalloc is.
choose_prefix() {
    pairs= unpaired=
    for function in $own_functions; do
        case $function in
        *malloc) partner=${function%malloc}free ;;
        *Malloc) partner=${function%Malloc}Free ;;
        *) continue ;;
        esac
        if is_among "$partner" "$own_functions"; then
            pairs="${pairs:+$pairs }$function"
        else
            [ "$function" != mm_malloc ] || { complaint='does not define mm_free' && return 1; }
            unpaired="defines $function, but does not define $partner"
        fi
    done
    # Beside one of these, another pair is a wrapper or a part.
    for function in "${its_prefix}malloc" mm_malloc heapmgr_malloc HeapMgr_malloc malloc; do
        ! is_among "$function" "$pairs" || pairs=$function
    done
    case $pairs in
    '') complaint=${unpaired:-does not define mm_init, mm_malloc and mm_free, or a malloc and a free with another prefix} ;;
    *' '*) complaint="has several allocators ($pairs); make all but one static" ;;
    *malloc) stem=${pairs%malloc} capital= && return ;;
    *) stem=${pairs%Malloc} capital=yes && return ;;
    esac
    return 1
}

# Sets its_malloc and so on, each to a function's name or to nothing.
name_functions() {
    set -- malloc free realloc calloc aligned_alloc init
    [ -z "$capital" ] || set -- Malloc Free Realloc Calloc AlignedAlloc Init
    its_malloc=$stem$1 its_free=$stem$2 its_realloc=$stem$3 its_calloc=$stem$4
    its_aligned_alloc=$stem$5 its_init=$stem$6
    its_usable_size=mm_usable_size its_walk=mm_walk its_checkheap=mm_checkheap
    is_among "$its_init" "$own_functions" || its_init=${its_malloc}_init
    case $stem:$spelling in
    # Nobody calls an init for the C library or a heap manager, so one that it has is a helper.
    :* | [Hh]eap[Mm]gr_:*) its_init= its_usable_size= its_walk= its_checkheap= ;;
    # It has taken one of mm.h's optional names for something else, so it may have taken others.
    mm_:*FEW_NAMES*) its_calloc= its_aligned_alloc= its_usable_size= its_walk= ;;
    esac
    for role in $roles; do
        eval "is_among \"\$its_$role\" \"\$own_functions\" || its_$role="
    done
}
roles='init malloc free realloc calloc aligned_alloc usable_size walk checkheap'

# ask FACT CONDITION: a line of C, at which the compiler names the fact if the condition holds.
# If the condition has a call with the wrong number of arguments, it says something else.
ask() { printf '_Static_assert(!(%s), "fact:" "%s.");\n' "$2" "$1"; }
has_type() { printf '__builtin_types_compatible_p(__typeof__(%s), %s)' "$1" "$2"; }

# answer COMPILER...: sets facts, from the questions on its input
answer() {
    {
        echo '#include "0.c"'
        echo "#define TAKES_NOTHING(f, call) $(has_type f '__typeof__(call)(void)')"
        cat
    } >"$work/questions.c"
    # shellcheck disable=SC2086 # the flags are several words
    facts=$("$@" $interface_flags $spelling -w -fsyntax-only "$work/questions.c" 2>&1 |
        sed -En 's/.*questions\.c:([0-9]+):.*(too many arg|fact:([A-Za-z_]+)\.).*/\1 \3/p' |
        while read -r line fact; do # gcc goes on after a call with too many arguments
            [ "$line" = "${last:-}" ] || printf ' %s' "$fact"
            last=$line
        done)
}

ask_about_types() {
    ask_size() { ask "$1" "$(has_type "$its_malloc" "__typeof__($its_malloc(0))($2)") && ${3:-1}"; }
    ask_pointer() { ask "$1" "sizeof($2) == sizeof(void *)"; }
    ask_size SIZE_MAX 'unsigned long'
    ask_size SIZE_MAX 'unsigned long long' 'sizeof(long long) == sizeof(long)'
    ask_size UINT_MAX unsigned
    ask_size LONG_MAX long
    ask_size LONG_MAX 'long long' 'sizeof(long long) == sizeof(long)'
    ask_size INT_MAX int
    ask_pointer malloc "$its_malloc(0)"
    ask free "sizeof($its_free(0))"
    [ -z "$its_realloc" ] || ask_pointer realloc "$its_realloc(0, 0)"
    [ -z "$its_calloc" ] || ask_pointer calloc "$its_calloc(0, 0)"
    [ -z "$its_aligned_alloc" ] || ask_pointer aligned_alloc "$its_aligned_alloc(0, 0)"
    [ -z "$its_usable_size" ] || ask_pointer usable_size "$its_usable_size(0)"
    [ -z "$its_walk" ] || ask walk "sizeof($its_walk(0, 0))"
    if [ -n "$its_init" ]; then
        ask init "sizeof($its_init())"
        for call in "$its_init()" "$its_init(0)"; do
            ask INIT_RETURNS_INT "$(has_type "$call" int) || $(has_type "$call" long)"
            ask INIT_RETURNS_BOOL "$(has_type "$call" _Bool)"
        done
        # A pointer may be NULL, and an enum's first value is its default. A size cannot be guessed.
        takes() { has_type "$its_init" "__typeof__($its_init(0))($1)"; }
        ask init "sizeof($its_init(0)) && !$(takes int) && !$(takes long) && !$(takes 'unsigned long')"
    fi
    if [ -n "$its_checkheap" ]; then
        ask checkheap "$(has_type "$its_checkheap" 'void(int)') || $(has_type "$its_checkheap" '_Bool(int)')"
        ask CHECKHEAP_RETURNS_BOOL "$(has_type "$its_checkheap" '_Bool(int)')"
    fi
}

# require_type ROLE NAME DECLARATION
require_type() {
    [ -z "$2" ] || is_among "$1" "$facts" ||
        { complaint="defines $2 in a way that the driver cannot call; declare it as \`$3\`" && return 1; }
}

# If it compiled with the lab's own mm.h, the compiler has already checked the types.
fits_mm_h() {
    [ "$stem$capital$spelling$its_init" = mm_mm_init ] && grep -q '/compat/mm\.h' "$work/0.d"
}

check_types() {
    facts="$roles INIT_RETURNS_INT CHECKHEAP_RETURNS_BOOL" size_max=SIZE_MAX
    ! fits_mm_h || return 0
    ask_about_types >"$work/questions"
    answer "$@" <"$work/questions"
    size_max=
    for limit in INT_MAX LONG_MAX UINT_MAX SIZE_MAX; do
        ! is_among $limit "$facts" || size_max=$limit
    done
    require_type malloc "$its_malloc" "void *$its_malloc(size_t size)" &&
        require_type "$size_max" "$its_malloc" "void *$its_malloc(size_t size)" &&
        require_type free "$its_free" "void $its_free(void *ptr)" &&
        require_type realloc "$its_realloc" "void *$its_realloc(void *ptr, size_t size)" &&
        require_type init "$its_init" "int $its_init(void)" || return 1
    for role in $roles; do
        is_among "$role" "$facts" || eval "its_$role="
    done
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
    own_functions= init_remark=
    for function in $functions; do # explain's tracer has renamed any that the C library has too
        own_functions="$own_functions ${function#traced_}"
    done
    choose_prefix && name_functions && check_types "$@" || return 1
    [ -n "$its_init" ] || check_for_a_lost_init || return 1
    required="$its_malloc $its_free"
}

# Its names must not replace those of the C library or of memlib.
rename_clashing_functions() {
    for role in $roles; do
        eval "function=\$its_$role"
        case $stem:$role in
        :*alloc | :free) interface_flags="$interface_flags -D$role=your_$role" ;;
        mem_:init) [ -z "$function" ] || interface_flags="$interface_flags -D$function=your_$function" ;;
        *) continue ;;
        esac
        eval "its_$role=${function:+your_$function}"
    done
    required="$its_malloc $its_free"
}

# Whether its memory comes from the system's break alone. Beside memlib, that would be a cheat.
uses_the_real_break() {
    for symbol in mem_sbrk mm_sbrk mem_map traced_sbrk traced_map; do
        ! is_among $symbol "$imports" || return 1
    done
    is_among sbrk "$imports" || is_among brk "$imports"
}

# An allocator that was written for a real process expects to start once, and the system's calls.
give_it_a_process() {
    statics=restored
    interface_flags="$interface_flags -include driver/adapter/unix_names.h -fno-common"
}

# print_function ROLE MACRO: adds it to exported
print_function() {
    eval "function=\$its_$1"
    [ -z "$function" ] && has=0 || has=1
    printf '#define ITS_%s %s\n#define HAS_%s %s\n' "$2" "${function:-absent_$1}" "$2" $has
    exported="$exported $function"
}

print_function_facts() {
    set -- INIT MALLOC FREE REALLOC CALLOC ALIGNED_ALLOC USABLE_SIZE WALK CHECKHEAP
    for role in $roles; do print_function "$role" "$1" && shift; done
    for fact in INIT_RETURNS_INT INIT_RETURNS_BOOL CHECKHEAP_RETURNS_BOOL; do
        is_among $fact "$facts" && echo "#define $fact 1" || echo "#define $fact 0"
    done
    [ -n "$statics" ] && echo '#define RESTORES_STATICS 1' || echo '#define RESTORES_STATICS 0'
    echo "#define ITS_SIZE_MAX $size_max"
}
