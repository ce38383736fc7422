#!/bin/sh
# Gradescope runs this once, as root, to build the image: Ubuntu, Fedora or Rocky.
set -eu
lab=$(dirname "$0")/lab

has() { command -v "$1" >/dev/null; }
has_python() { sh "$lab/tools/course/find-python.sh" >/dev/null; }
can_compile() { echo 'int main(void) { return 0; }' | cc "$@" -include stdio.h -x c - -o /dev/null 2>/dev/null; }

updated=
add() {
    if has apt-get; then
        [ -n "$updated" ] || apt-get update
        updated=yes
        DEBIAN_FRONTEND=noninteractive apt-get install -y "$@"
    elif has dnf; then
        dnf install -y "$@"
    else
        echo "setup.sh: this image has neither apt-get nor dnf to install $*" >&2
        return 1
    fi
}

if ! has make || ! has nm || ! can_compile; then
    if has apt-get; then add build-essential; else add gcc make binutils glibc-devel; fi
fi
has xargs || add findutils
has cmp || add diffutils

# Rocky 8 and Ubuntu 20.04 have an older python3, and a newer one under another name.
for package in python3 python3.9 python39; do
    has_python || add $package || true
done
has_python || { echo 'setup.sh: this image offers no Python 3.9; choose a newer one' >&2 && exit 1; }

if grep -qx 'cc = clang' "$lab/course.conf"; then has clang || add clang; fi
if grep -qx 'bits = 32' "$lab/course.conf" && ! can_compile -m32; then
    if has apt-get; then add gcc-multilib; else add glibc-devel.i686 libgcc.i686; fi
fi
if grep -q '^speed_measure = instructions' "$lab/course.conf"; then
    has valgrind || add valgrind
fi
has bwrap || add bubblewrap || echo 'setup.sh: no bubblewrap; submissions will run as an unprivileged user' >&2
