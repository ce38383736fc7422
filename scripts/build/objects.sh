# Reads and seals object files, ELF or Mach-O. Sourced by compile-allocator.sh.
#
# read_symbols       sets $functions, $globals, $imports and $has_ifunc
# seal_with_objcopy  and seal_by_compiling read $objects, $exported and $Statics, and write
#                    $dir/allocator.o and $dir/more-objects

# try_tool NAME CHOICE ARGUMENT...: runs the user's CHOICE, or else the first that can do the job
# of the compiler's own tool, which knows a cross compiler's target, the system's, and LLVM's.
try_tool() {
    tool=$1 choice=$2
    shift 2
    [ -z "$choice" ] || { $choice "$@"; return; }
    # GNU nm is ten times quicker with a target, which keeps it from loading plugins.
    { [ "$tool" = nm ] && is_elf && nm --target=default "$@"; } 2>/dev/null ||
        "$(${CC:-cc} -print-prog-name="$tool" 2>/dev/null)" "$@" 2>/dev/null ||
        "$tool" "$@" 2>/dev/null || "llvm-$tool" "$@" 2>/dev/null
}

# If it is not, it is Mach-O.
is_elf() {
    IFS= read -r magic <"$work/0.o" || true
    [ "${magic#?ELF}" != "$magic" ]
}

# read_symbols OBJECT...: sets functions and globals to what they define, and imports to what they
# use besides, all as C spells them.
read_symbols() {
    functions= globals= undefined= imports= has_ifunc=no
    is_elf && prefix= || prefix=_
    symbols=$(try_tool nm "${NM:-}" -P "$@") ||
        die "no nm here can read what ${CC:-cc} compiles; name one with NM=, such as llvm-nm"
    while read -r symbol type _; do
        symbol=${symbol#$prefix} && symbol=${symbol%%@*}
        [ "$type" != i ] || has_ifunc=yes
        case $symbol:$type in
        *[!A-Za-z0-9_]*:*) ;;
        *:[Uvw]) undefined="$undefined $symbol" ;;
        *:[TW]) functions="$functions $symbol" globals="$globals $symbol" ;;
        *:[A-Z]) globals="$globals $symbol" ;;
        esac
    done <<END
$symbols
END
    for symbol in $undefined; do is_among "$symbol" "$globals $imports" || imports="$imports $symbol"; done
}

# Sealing makes $dir/allocator.o. It hides every global name but those in $exported, so that none
# can clash with the driver's or the C library's. If it expects a new process, it also gathers
# the variables in the two sections that driver/adapter/statics.h restores.

seal_with_objcopy() {
    is_elf || return 1
    joined=$work/0.o edits=
    if [ "$objects" != "$joined" ]; then
        # Old code defines a variable in a header, and so once in each file.
        joined=$work/joined.o
        "$@" -w -fno-sanitize=all -r -nostdlib -Wl,-z,muldefs $objects -o "$joined" || return 1
    fi
    for function in $exported; do edits="$edits -G $function"; done
    [ -z "$Statics" ] || sections=$(try_tool size '' -A "$joined") || return 1
    [ -z "$Statics" ] || edits="$edits $(printf '%s\n' "$sections" | sed -En '/^\.data\.rel\.ro/d
        s/^(\.[sl]?(data|bss)[A-Za-z0-9_.]*) .*/--rename-section \1=allocator_\2/p' | sort -u)"
    try_tool objcopy "${OBJCOPY:-}" --wildcard -G '__x86.*' $edits "$joined" "$dir/allocator.o" || return 1
    : >"$dir/more-objects"
}

# Without objcopy, as on macOS, everything is compiled once more: the globals are renamed in C, and
# the sections in the assembly. The helpers stay objects of their own, which
# $dir/more-objects lists for the linker.
seal_by_compiling() {
    [ -z "$Statics" ] || ! is_elf || die 'an allocator with no init needs objcopy (Debian: binutils)'
    for symbol in $globals; do
        # A debugger still knows the name after the pragma, but gcc's does not rename definitions.
        is_among "$symbol" "$exported" || printf '%s\n' '#ifdef __clang__' \
            "#pragma redefine_extname $symbol allocator_own_$symbol" '#else' \
            "#define $symbol allocator_own_$symbol" '#endif'
    done >"$work/renames.h"
    for object in $objects; do
        unit=${object%.o}
        if [ -n "$Statics" ]; then
            "$@" -w -include "$work/renames.h" -S "$unit.c" -o "$unit.plain.s"
            sed -E '/^[[:space:]]*\.(section|zerofill)[[:space:]]/{
                s/__DATA,__data/__DATA,allocator_data/
                s/__DATA,__(bss|common)/__DATA,allocator_bss/
            }' "$unit.plain.s" >"$unit.s"
            "$@" -w -c "$unit.s" -o "$object"
        elif [ -s "$work/renames.h" ]; then
            "$@" -w -include "$work/renames.h" -c "$unit.c" -o "$object"
        fi
    done
    echo "${objects#"$work/0.o"}" >"$dir/more-objects"
    cp "$work/0.o" "$dir/allocator.o"
}
