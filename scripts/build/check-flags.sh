#!/bin/sh
# check-flags.sh DIR
#
# Reads   make's variables, and FLAGS (all compiler and linker flags), from the environment
# Writes  DIR/flags, if they have changed. The driver's objects in DIR are then out of date.
set -eu
. scripts/build/allocators.sh

require() { is_among "$2" "$3" || die "unknown $1=$2; valid: $3"; }
require ALIGNMENT "$ALIGNMENT" '16 8'
require DEBUG "$DEBUG" '0 1'
require NDEBUG "$NDEBUG" '0 1'
require BITS "$BITS" '64 32'
[ -z "$SANITIZE" ] || require SANITIZE "$SANITIZE" 'address undefined'

[ "$(cat "$1/flags" 2>/dev/null)" != "$FLAGS" ] || exit 0
[ "$BITS" = 64 ] || printf '#include <errno.h>\nint main(void) { return errno; }\n' |
    $CC -m32 -x c - -o /dev/null 2>/dev/null ||
    die 'BITS=32 needs the 32-bit C library (Debian on x86: gcc-multilib; macOS has none)'
mkdir -p "$1"
make_out_of_date "$1"
printf '%s\n' "$FLAGS" >"$1/flags"
