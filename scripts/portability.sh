#!/bin/sh
# portability.sh DIR PLATFORM...
#
# Builds every allocator, and a sample of every interface, for other platforms. Where it can run
# them, each must be valid and use exactly as much heap as it does on this machine. The
# newest gcc also runs `make test`, and Firefox opens each page. A platform whose tools are
# missing is skipped, with what to install.
# shellcheck disable=SC2086 # commands and lists are several words
set -eu
. scripts/build/allocators.sh
find_allocators
mkdir -p "$1"
dir=$(cd "$1" && pwd) failed=0
shift
unset MAKEFLAGS MFLAGS MAKELEVEL LC_ALL
rm -f "$dir/expected"

# An emulator keeps a record of every reserved page, so the heap is a small one.
options='-c --csv --heap-limit 256M --stall 60 traces/short-realloc.rep traces/sqlite.rep traces/powerlaw.rep'

has() { command -v "$1" >/dev/null; }
links() { echo 'int main(void) { return 0; }' | $1 -x c - -o "$dir/probe" 2>/dev/null; }
skip() { echo "$platform: skipped; install $*"; }

# check WHAT COMMAND...
check() {
    what=$1
    shift
    if "$@"; then echo "$platform: $what: passed"; else echo "$platform: $what: FAILED" && failed=1; fi
}

# results FOLDER COMPILER [EMULATOR]: of every allocator. They hold no times.
results() {
    for allocator in $all_names tests/families/*.c tests/families/heapmgr/heapmgr.c; do
        case $allocator in */lab20[01]2.c) alignment=ALIGNMENT=8 ;; *) alignment= ;; esac
        make -s OUT="$dir/$1" CC="$2" ALLOCATOR="$allocator" $alignment >"$dir/log" 2>&1 ||
            { cat "$dir/log" >&2 && return 1; }
        case $allocator in *.c) ;; *) ! grep -A3 'warning:' "$dir/log" >&2 || return 1 ;; esac
        ${3:-} "$dir/$1/mdriver" $options 2>"$dir/log" || { cat "$dir/log" >&2 && return 1; }
    done
}

# has_same_heaps COMPILER [EMULATOR]
has_same_heaps() {
    [ -f "$dir/expected" ] || results native "${CC:-cc}" >"$dir/expected" || die 'this machine fails'
    results "$platform" "$@" >"$dir/found" && diff "$dir/expected" "$dir/found" >&2
}
run_with() { check "the same heaps with $*" has_same_heaps "$@"; }
link_with() { check "linked with $1, but not run" results "$platform" "$1" true; }

# Debian's gcc-aarch64-linux-gnu and gcc-multilib remove each other, so clang or zig may stand in.
try_arm64() {
    for compiler in aarch64-linux-gnu-gcc 'clang --target=aarch64-linux-gnu' \
        "$ZIG cc -target aarch64-linux-musl"; do
        links "$compiler" || continue
        has qemu-aarch64 || { link_with "$compiler" && skip qemu-user && return; }
        for page in 4096 16384; do run_with "$compiler" "qemu-aarch64 -L /usr/aarch64-linux-gnu -p $page"; done
        return
    done
    skip clang libc6-dev-arm64-cross libgcc-12-dev-arm64-cross binutils-aarch64-linux-gnu
}

try_clang() {
    newest=$(IFS=: && for folder in $PATH; do ls "$folder" 2>/dev/null || true; done |
        sed -n 's/^clang-\([0-9][0-9]*\)$/\1/p' | sort -n | tail -n 1)
    if has "clang${newest:+-$newest}"; then run_with "clang${newest:+-$newest}"; else skip clang; fi
}

try_gcc() {
    has micromamba || { skip micromamba && return; }
    micromamba create -q -y -p "$dir/conda" --override-channels -c conda-forge gcc
    run_with "$dir/conda/bin/gcc"
    check "make test with gcc $("$dir/conda/bin/gcc" -dumpfullversion)" env CC="$dir/conda/bin/gcc" make test
}

try_firefox() {
    has firefox-esr || has firefox || { skip firefox-esr && return; }
    check 'each page' "${PYTHON:-python3}" -B tests/firefox.py
}

try_macos() {
    has "$ZIG" && has llvm-nm || { skip 'llvm and zig, or give ZIG=path/to/zig' && return; }
    link_with "$ZIG cc -target aarch64-macos"
}

try_musl() { if has musl-gcc; then run_with musl-gcc; else skip musl-tools; fi; }

platforms='arm64 musl clang gcc macos firefox'
for platform do is_among "$platform" "$platforms" || die "unknown platform $platform; valid: $platforms"; done
for platform do "try_$platform"; done
exit $failed
