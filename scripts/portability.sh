#!/bin/sh
# portability.sh DIR PLATFORM...
#
# Builds every allocator, and a sample of every interface, for other platforms. Where it can run
# them, each must be valid and use exactly as much heap as it does on this machine. The
# newest gcc also runs `make test`, and Firefox opens each page. A platform whose tools are
# missing is skipped, with what to install.
set -eu
. scripts/build/allocators.sh
find_allocators
mkdir -p "$1"
dir=$(cd "$1" && pwd)
shift
unset MAKEFLAGS MFLAGS

samples=$(ls tests/families/*.c tests/families/heapmgr/heapmgr.c)
# An emulator keeps a record of every reserved page, so the heap is a small one.
options='-c --csv --heap-limit 256M --stall 60 traces/short-realloc.rep traces/sqlite.rep traces/powerlaw.rep'
failed=0

has() { command -v "$1" >/dev/null; }
links() { echo 'int main(void) { return 0; }' | $1 -x c - -o "$dir/probe" 2>/dev/null; }

# build_all PLATFORM COMPILER: leaves each driver in $dir/PLATFORM/programs
build_all() {
    mkdir -p "$dir/$1/programs"
    for allocator in $all_names $samples; do
        case $allocator in */lab20[01]2.c) alignment=ALIGNMENT=8 ;; *) alignment= ;; esac
        # shellcheck disable=SC2086
        make -s -j"$(getconf _NPROCESSORS_ONLN)" OUT="$dir/$1" CC="$2" ALLOCATOR="$allocator" \
            $alignment >"$dir/$1/log" 2>&1 || { cat "$dir/$1/log" >&2 && return 1; }
        case $allocator in *.c) ;; *) grep -A3 'warning:' "$dir/$1/log" >&2 && return 1 ;; esac
        cp "$dir/$1/mdriver" "$dir/$1/programs/${allocator##*/}"
    done
}

# measure PLATFORM [EMULATOR...]: every allocator's results, which hold no times
measure() {
    programs=$dir/$1/programs
    shift
    for allocator in $all_names $samples; do
        echo "$allocator"
        # shellcheck disable=SC2086
        "$@" "$programs/${allocator##*/}" $options 2>/dev/null || echo "failed on ${programs%/*}"
    done
}

report() { printf '%-28s%s\n' "$1" "$2"; }
fail() { report "$1" "FAILED: $2" && failed=1; }

# build LABEL PLATFORM COMPILER
build() {
    build_all "$2" "$3" && return
    fail "$1" "it does not build with $3"
    return 1
}

# run LABEL PLATFORM [EMULATOR...]
run() {
    label=$1
    shift
    if [ -z "${expected:-}" ]; then
        build 'this machine' native "${CC:-cc}" || exit 1
        expected=$dir/native/results
        measure native >"$expected"
    fi
    if measure "$@" | diff "$expected" - >&2; then
        report "$label" 'ran; every heap is as large as on this machine'
    else
        fail "$label" 'the results above differ'
    fi
}

# Debian's gcc-aarch64-linux-gnu and gcc-multilib remove each other, so clang or zig may stand in.
try_arm64() {
    for compiler in aarch64-linux-gnu-gcc 'clang --target=aarch64-linux-gnu' \
        "$ZIG cc -target aarch64-linux-musl" ''; do
        [ -z "$compiler" ] || ! links "$compiler" || break
    done
    if [ -z "$compiler" ]; then
        report arm64 'skipped: install clang libc6-dev-arm64-cross libgcc-12-dev-arm64-cross binutils-aarch64-linux-gnu'
    elif ! build arm64 arm64 "$compiler"; then
        return
    elif has qemu-aarch64; then
        for kib in 4 16; do
            run "arm64, $kib KiB pages (qemu)" arm64 qemu-aarch64 -L /usr/aarch64-linux-gnu -p $((kib * 1024))
        done
    else
        report arm64 'linked only: install qemu-user to run it'
    fi
}

try_musl() {
    if ! has musl-gcc; then
        report musl 'skipped: install musl-tools'
    elif build musl musl musl-gcc; then
        run musl musl
    fi
}

try_clang() {
    newest=$(IFS=: && for folder in $PATH; do ls "$folder" 2>/dev/null || true; done |
        sed -n 's/^clang-\([0-9][0-9]*\)$/\1/p' | sort -n | tail -n 1)
    compiler=clang${newest:+-$newest}
    if ! has "$compiler"; then
        report clang 'skipped: install clang'
    elif build "$compiler" clang "$compiler"; then
        run "$compiler" clang
    fi
}

try_gcc() {
    has micromamba || { report 'the newest gcc' 'skipped: install micromamba' && return; }
    micromamba create -q -y -p "$dir/conda" --override-channels -c conda-forge gcc >"$dir/log" 2>&1 ||
        { cat "$dir/log" >&2 && fail 'the newest gcc' 'micromamba could not install it'; return; }
    compiler=$dir/conda/bin/gcc
    label="gcc $("$compiler" -dumpfullversion)"
    build "$label" gcc "$compiler" || return
    run "$label" gcc
    if CC=$compiler make test; then report "$label" 'passed make test'; else fail "$label" 'make test'; fi
}

try_firefox() {
    if ! has firefox-esr && ! has firefox; then
        report Firefox 'skipped: install firefox-esr'
    elif "${PYTHON:-python3}" -B tests/firefox.py; then
        report Firefox 'opened each page'
    else
        fail Firefox 'the pages above'
    fi
}

try_macos() {
    if ! has "$ZIG" || ! has llvm-nm; then
        report 'macOS on arm64' 'skipped: install llvm and zig, or give ZIG=path/to/zig'
    elif build 'macOS on arm64' macos "$ZIG cc -target aarch64-macos"; then
        report 'macOS on arm64' 'linked only: it cannot be run here'
    fi
}

platforms='arm64 musl clang gcc macos firefox'
for platform do
    is_among "$platform" "$platforms" || die "unknown platform $platform; valid: $platforms"
done
for platform do "try_$platform" || true; done
exit $failed
