#!/bin/sh
# make lint: warnings as errors under gcc and clang, clang-format, clang-tidy, flake8 and mypy.
set -eu
python=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
jobs=$(getconf _NPROCESSORS_ONLN)

# driver/adapter/allocator.c includes what the build writes about an allocator.
MAKEFLAGS= make -s OUT="$scratch" "$scratch/build/allocator/allocator.o" >/dev/null
flags="-std=gnu11 -I. -I$scratch/build/allocator -D_GNU_SOURCE -DDRIVER"
# Stand-ins for other courses' headers, as the build makes them.
for pair in stanford:allocator stanford:debug_break mit:allocator_interface prefixed:heapmgr; do
    echo "#include <driver/adapter/interfaces/${pair%:*}.h>" >"$scratch/build/allocator/${pair#*:}.h"
done
warnings='-O2 -Werror -Wall -Wextra -Wshadow -Wstrict-prototypes -Wformat=2 -Wundef -Wvla'
code=$(find ./*.[ch] allocators driver memlib tests tools -name '*.[ch]')

# A line for each file. Those in other courses' styles get the spelling that the build would find.
sources=$(printf '%s\n' "$code" | grep '\.c$' | sed '/families/s/$/ -iquote driver\/adapter\/compat/
    /lab2012/s/$/ -DMM_COMPAT_VOID_CHECKER/
    /colorado/s/$/ -DMM_COMPAT_SIZE=uint32_t/
    /lab2016/s/$/ -DMM_COMPAT_BOOL_INIT/; /lab2002/s/$/ -DMM_COMPAT_FEW_NAMES -DMM_COMPAT_OWN_CHECKER/')
sources="$sources
mm.c -DMM_ALLOCATOR=MM_IMPLICIT -DMM_FIT=MM_FIT_NEXT
allocators/tunable.c -DMM_ALLOCATOR=MM_IMPLICIT -DMM_GUARD=1
allocators/tunable.c -DMM_ALLOCATOR=MM_EXPLICIT -DMM_GUARD=1"

# shellcheck disable=SC2086 # the lists are several words
{
    for compiler in gcc clang; do
        echo "$compiler"
        printf '%s\n' "$sources" | xargs -P "$jobs" -L 1 $compiler $flags $warnings -c -o /dev/null
    done
    echo clang-format
    clang-format --dry-run -Werror $code
    echo clang-tidy
    printf '%s\n' "$sources" | sed "s|\\.c|.c -- $flags|" |
        xargs -P "$jobs" -L 1 clang-tidy --quiet 2>"$scratch/log" ||
        { grep -v ' generated\.$' "$scratch/log" >&2 || true; exit 1; }
}
echo flake8
"$python" -m flake8 tools/mlab tools tests
echo mypy
MYPYPATH=tools "$python" -m mypy --cache-dir="$scratch/mypy" tools/malloclab tools/mlab
