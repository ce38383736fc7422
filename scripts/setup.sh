#!/bin/sh
# setup.sh           installs the Debian or Ubuntu packages that the tests and linters lack
# setup.sh --check   prints the Python to test with, or says what to install and fails
set -eu

modules='pytest:python3-pytest xdist:python3-pytest-xdist hypothesis:python3-hypothesis
    selenium:python3-selenium flake8:flake8 mypy:mypy'
programs='cc:build-essential clang:clang clang-format:clang-format clang-tidy:clang-tidy gdb:gdb
    valgrind:valgrind gnuplot:gnuplot-nox git:git bwrap:bubblewrap man:man-db perl:perl
    /usr/bin/time:time unzip:unzip'
missing=

need() { missing="$missing $1"; }
compiles() { printf '%s\nint main(void) { return 0; }\n' "$2" | $1 -x c - -o /dev/null 2>/dev/null; }
has_library() { PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null | grep -q "$1"; }
lacking_modules() {
    for pair in $modules; do
        "$1" -c "import importlib.util, sys; sys.exit(not importlib.util.find_spec('${pair%:*}'))" \
            2>/dev/null || printf ' %s' "${pair#*:}"
    done
}

# The python3 first on PATH may be pyenv's or conda's, which do not see the system's packages.
python=${PYTHON:-/usr/bin/python3}
if [ -z "${PYTHON:-}" ] && [ -n "$(lacking_modules "$python")" ] && [ -z "$(lacking_modules python3)" ]; then
    python=python3
fi
missing=$(lacking_modules "$python")

for pair in $programs; do
    command -v "${pair%:*}" >/dev/null || need "${pair#*:}"
done
compiles cc '#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <cmocka.h>' || need libcmocka-dev
compiles 'clang -fsanitize=address' '' || need libclang-rt-dev
has_library libmimalloc || need libmimalloc-dev
has_library libjemalloc || need libjemalloc-dev
has_library libtcmalloc_minimal || need libtcmalloc-minimal4
[ -d /usr/share/fonts/truetype/dejavu ] || need fonts-dejavu-core
if [ "$(uname -m)" = x86_64 ]; then
    compiles 'cc -m32' '#include <errno.h>' || need gcc-multilib
    command -v qemu-i386 >/dev/null || need qemu-user # some kernels run no 32-bit programs
fi
if ! command -v chromedriver >/dev/null; then
    if grep -qs '^ID=ubuntu' /etc/os-release; then need chromium-chromedriver; else need chromium-driver; fi
fi

if [ "${1:-}" = --check ]; then
    [ -n "$missing" ] || exec echo "$python"
    printf 'The tests need these packages:%s\nRun `make setup` to install them.\n' "$missing" >&2
    exit 1
fi
[ -n "$missing" ] || exit 0
command -v apt-get >/dev/null || { echo "Install your system's versions of:$missing" >&2 && exit 1; }
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update
# shellcheck disable=SC2086 # several words
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing
