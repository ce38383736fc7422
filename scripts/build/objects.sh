# Reads and seals object files, ELF or Mach-O. Sourced by compile-allocator.sh.

# try_tool NAME CHOICE ARGUMENT...: runs the user's CHOICE, or else the first that can do the job
# of the compiler's own tool, which knows a cross compiler's target, the system's, and LLVM's.
try_tool() {
    tool=$1 choice=$2
    shift 2
    if [ -n "$choice" ]; then
        $choice "$@"
        return
    fi
    "$(${CC:-cc} -print-prog-name="$tool" 2>/dev/null)" "$@" 2>/dev/null ||
        "$tool" "$@" 2>/dev/null || "llvm-$tool" "$@" 2>/dev/null
}

is_elf() {
    IFS= read -r magic <"$work/0.o" || true
    case $magic in ?ELF*) return 0 ;; esac
    return 1
}

# read_symbols OBJECT...: sets functions and globals to what they define, and imports to what they
# use besides, all as C spells them.
read_symbols() {
    symbols_of=$* functions= globals= undefined= imports= prefix= has_ifunc=no
    is_elf || prefix=_
    try_tool nm "${NM:-}" -P "$@" >"$work/symbols" ||
        die "no nm here can read what ${CC:-cc} compiles; name one with NM=, such as llvm-nm"
    while read -r symbol type _; do
        symbol=${symbol#$prefix} && symbol=${symbol%%@*}
        [ "$type" != i ] || has_ifunc=yes
        case $symbol in *[!A-Za-z0-9_]*) continue ;; esac
        case $type in
        [Uvw]) is_among "$symbol" "$undefined" || undefined="$undefined $symbol" ;;
        [TW]) functions="$functions $symbol" globals="$globals $symbol" ;;
        [A-Z]) globals="$globals $symbol" ;;
        esac
    done <"$work/symbols"
    for symbol in $undefined; do
        is_among "$symbol" "$globals" || imports="$imports $symbol"
    done
}

# Sealing makes $dir/allocator.o. It hides every global name but those in $exported, so that none
# can clash with the driver's or the C library's. If the interface has no init, it also gathers
# the variables in the two sections that driver/adapter/statics.h restores.

seal_with_objcopy() {
    is_elf || return 1
    joined=$work/0.o edits=
    if [ "$helper_count" != 0 ]; then
        # Old code defines a variable in a header, and so once in each file.
        joined=$work/joined.o
        # shellcheck disable=SC2086 # the lists are several words
        "$@" -w -fno-sanitize=all -r -nostdlib -Wl,-z,muldefs $objects -o "$joined" || return 1
    fi
    for function in $exported; do edits="$edits -G $function"; done
    [ -z "$statics" ] || while read -r section _; do
        case $section in
        .data.rel.ro*) ;;
        .data* | .sdata* | .ldata*) edits="$edits --rename-section $section=allocator_data" ;;
        .bss* | .sbss* | .lbss*) edits="$edits --rename-section $section=allocator_bss" ;;
        esac
    done <<END
$(try_tool size '' -A "$joined" | sed 's/ .*//' | sort -u)
END
    [ -z "$statics" ] || is_among --rename-section "$edits" || return 1
    # shellcheck disable=SC2086
    try_tool objcopy "${OBJCOPY:-}" --wildcard -G '__x86.*' $edits "$joined" "$dir/allocator.o" || return 1
    : >"$dir/more-objects"
}

# Without objcopy, as on macOS, everything is compiled once more, and the compiler does the same.
# The helpers stay objects of their own, which $dir/more-objects lists for the linker.
seal_with_pragmas() {
    {
        for symbol in $globals; do
            is_among "$symbol" "$exported" ||
                printf '#pragma redefine_extname %s _allocator_%s\n' "$symbol" "$symbol"
        done
        is_elf && segment= || segment=__DATA,
        [ -z "$statics" ] || cat <<END
#ifndef __clang__
#error "an allocator with no init needs objcopy (Debian: binutils) or clang"
#endif
#pragma clang section data="${segment}allocator_data" bss="${segment}allocator_bss"
END
    } >"$work/sealed.h"
    cp "$chosen/source.c" "$work/0.c"
    for object in $objects; do
        [ ! -s "$work/sealed.h" ] || "$@" -w -include "$work/sealed.h" -c "${object%.o}.c" -o "$object"
    done
    echo "${objects#"$work/0.o"}" >"$dir/more-objects"
    cp "$work/0.o" "$dir/allocator.o"
}
