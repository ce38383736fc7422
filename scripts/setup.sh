#!/bin/sh
# setup.sh              installs the Debian or Ubuntu packages that the tests and linters lack
# setup.sh --check      prints the Python to test with, or says what to install and fails
# setup.sh --has EXTRA  succeeds if that extra works here; if not, its tests are skipped
set -eu

modules='pytest:python3-pytest xdist:python3-pytest-xdist hypothesis:python3-hypothesis
    flake8:flake8 mypy:mypy yaml:python3-yaml charset_normalizer:python3-charset-normalizer'
programs='cc:build-essential clang:clang clang-format:clang-format clang-tidy:clang-tidy gdb:gdb
    valgrind:valgrind gnuplot:gnuplot-nox git:git man:man-db perl:perl /usr/bin/time:time
    unzip:unzip llvm-nm:llvm'

# What some systems cannot have. A test asks for one with @pytest.mark.needs("browser").
extras='browser clang-sanitizers 32-bit peers bubblewrap similarity'

has_program() { command -v "$1" >/dev/null; }
compiles() { printf '%s\nint main(void) { return 0; }\n' "$2" | $1 -x c - -o /dev/null 2>/dev/null; }
has_library() { PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null | grep -q "$1"; }
has_module() { "$1" -c "import importlib.util as u; exit(not u.find_spec('$2'))" 2>/dev/null; }
has_all_modules() { for pair in $modules; do has_module "$1" "${pair%:*}" || return 1; done; }

lacking_essentials() {
    for pair in $modules; do has_module "$python" "${pair%:*}" || printf ' %s' "${pair#*:}"; done
    for pair in $programs; do has_program "${pair%:*}" || printf ' %s' "${pair#*:}"; done
    compiles cc "$(printf '#include <%s.h>\n' setjmp stdarg stddef stdint cmocka)" || printf ' libcmocka-dev'
    [ -d /usr/share/fonts/truetype/dejavu ] || printf ' fonts-dejavu-core'
}

# Succeeds if the extra works. Sets `packages` to what would provide it, and `tests` to what needs it.
has_extra() {
    case $1 in
    browser)
        packages='python3-selenium chromium-driver'
        # Ubuntu's Chromium is a wrapper for a snap, which hangs or fails to install in a container.
        ! grep -Eqs '^ID(_LIKE)?=.*ubuntu' /etc/os-release || packages=
        tests='the tests of pages in a browser, which need Selenium and a chromedriver that runs'
        has_module "$python" selenium && chromedriver --version >/dev/null 2>&1 ;;
    clang-sanitizers)
        packages=libclang-rt-dev tests="the tests that need clang's sanitizers, and \`make fuzz\`"
        compiles 'clang -fsanitize=address' '' ;;
    32-bit)
        packages='gcc-multilib qemu-user' tests='the tests of BITS=32, which need gcc -m32 and qemu-i386'
        [ "$(uname -m)" = x86_64 ] || packages=
        compiles 'cc -m32' '#include <errno.h>' && has_program qemu-i386 ;; # not all kernels run them
    peers)
        packages='libmimalloc-dev libjemalloc-dev libtcmalloc-minimal4'
        tests='the tests that run mimalloc, jemalloc and tcmalloc'
        has_library libmimalloc && has_library libjemalloc && has_library libtcmalloc_minimal ;;
    bubblewrap)
        packages=bubblewrap tests='the tests of the grading sandbox, which need a bubblewrap that works'
        ! has_program bwrap || packages=
        bwrap --unshare-all --ro-bind / / --proc /proc true 2>/dev/null ;;
    similarity)
        packages=similarity-tester tests='the tests that run sim_c on a class'
        has_program sim_c ;;
    *) echo "setup.sh: \`$1\` is not one of: $extras" >&2 && exit 2 ;;
    esac
}

apt_get() {
    [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get "$@"
}

# One package that the system does not offer would stop them all, so then they go one by one.
install() {
    [ $# -gt 0 ] || return 0
    has_program apt-get || { echo "Install your system's versions of: $*" >&2 && return; }
    apt_get update
    apt_get install -y --no-install-recommends "$@" || for package; do
        apt_get install -y --no-install-recommends "$package" || echo "Going on without $package." >&2
    done
}

# The python3 first on PATH may be pyenv's or conda's, which do not see the system's packages.
python=${PYTHON:-/usr/bin/python3}
[ -n "${PYTHON:-}" ] || has_all_modules "$python" || ! has_all_modules python3 || python=python3

# shellcheck disable=SC2046 # several words
case ${1:-} in
--has) has_extra "${2:-}" && exit 0 || exit 1 ;;
'') install $(lacking_essentials) $(for extra in $extras; do has_extra "$extra" || echo "$packages"; done) ;;
esac
missing=$(lacking_essentials)
if [ -n "$missing" ]; then
    printf 'The tests need these packages:%s\nRun `make setup` to install them.\n' "$missing" >&2
    exit 1
fi
for extra in $extras; do has_extra "$extra" || echo "Will be skipped: $tests." >&2; done
[ "${1:-}" != --check ] || echo "$python"
