#!/bin/sh
# grade-in-shell.sh SUBMISSION_FOLDER SECONDS BYTES
#
# Grades for Autolab on an image without Python, as its stock one is. The score is the driver's,
# as in malloclab/course/services.py, but the feedback is only what the driver prints.
set -eu
export LC_ALL=C
unset MAKEFLAGS MAKELEVEL
submission=$(cd "$1" && pwd)
deadline=$(($(date +%s) + $2 - ($2 < 60 ? $2 / 4 : 15)))
memory=$(($3 - ($3 >> 20 < 384 ? $3 / 2 : 192 << 20)))
cd "$(dirname "$0")/../.."
[ ! -f seed ] || { echo 'Scoring on variants needs an image with Python 3.9.' && exit 1; }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
work=$scratch/work
mkdir "$work" "$scratch/tmp"
export TMPDIR="$scratch/tmp"
cc -D_GNU_SOURCE -o "$scratch/confine" tools/course/confine.c
make -s -j2 driver-objects >/dev/null
"$scratch/confine" -r / -- true 2>/dev/null && landlock=yes || landlock=

# Of session $1: its processes, each as "id bytes-resident".
usage() {
    cat /proc/[0-9]*/stat 2>/dev/null | awk -v session="$1" -v page="$(getconf PAGESIZE)" \
        '{ id = $1; sub(/.*\) /, "") } $4 == session && $1 != "Z" { printf "%s %.0f\n", id, $22 * page }'
}

# watched PROCESSES -r|-w COMMAND... runs it, able to read or to write $work. It sets $status, and
# $broke to the limit that stopped it. The output goes to $scratch/out and $scratch/log.
watched() {
    processes=$1 access=$2 broke='' status=0
    shift 2
    set -- -- "$@"
    [ -z "$landlock" ] || set -- -r/usr -r/bin -r/lib -r/lib64 -r/etc -r/opt -r/proc -r"$PWD" \
        -r"$(command -v cc)" "$access$work" -w"$TMPDIR" -w/dev/null "$@"
    : >"$scratch/log"
    setsid "$scratch/confine" "$@" </dev/null >"$scratch/out" 2>"$scratch/log" &
    leader=$!
    while [ -z "$broke" ] && sleep 0.1 && kill -0 $leader 2>/dev/null; do
        broke=$(usage $leader | awk -v processes="$processes" -v memory=$memory '{ bytes += $2 } END {
            if (NR > processes) print "it forks: it started more processes than the limit allows"
            else if (bytes > memory) printf "it used more than the limit of %d MiB of memory", memory / 2^20 }')
        [ "$(wc -c <"$scratch/log")" -le 1048576 ] || broke='it printed more than the limit of 1024 KiB of output'
        [ "$(date +%s)" -lt $deadline ] || broke='it ran past the time limit'
    done
    for id in $(usage $leader | cut -d' ' -f1); do kill -KILL "$id" 2>/dev/null || true; done
    wait $leader 2>/dev/null || status=$?
}

# What the student's code had a part in is shown without control characters, and never last.
show() { head -c "$2" "$1" | sed "s|$work/||g" | tr -d '\000-\010\013-\037' | awk '{ print "  " $0 }'; }
messages() { [ ! -s "$scratch/log" ] || { echo 'Messages:' && show "$scratch/log" 4000; }; }
no_score() {
    printf 'Score: 0\nReason: %s\n\n' "$1"
    show "$scratch/out" 100000
    messages
    cat no-score.json
    exit 0
}

# The C files and headers, from an archive too, without their folders or the lab's own headers.
for archive in "$submission"/*.tar "$submission"/*.tgz "$submission"/*.tar.gz; do
    [ ! -f "$archive" ] || { cp "$archive" "$work/archive" && watched 8 -w \
        tar -xf "$work/archive" -C "$work" --transform='s|.*/||' --exclude='._*' --wildcards '*.[ch]'; }
done
find "$work" -mindepth 1 ! -type f -delete
find "$submission" -maxdepth 1 -type f -name '*.[ch]' -exec cp {} "$work" \;
(cd "$work" && rm -f archive mm.h memlib.h mdriver.c memlib.c)
set -- "$work"/*.c
[ $# = 1 ] || set -- "$work"/alloc*.c "$work"/malloc.c "$work"/heapmgr*.c "$work"/explicit.c "$work"/handin.c
for source; do [ -f "$work/mm.c" ] || [ ! -f "$source" ] || mv "$source" "$work/mm.c"; done
[ -f "$work/mm.c" ] || { : >"$scratch/out" && no_score 'it has no mm.c'; }

watched 32 -w make -s ALLOCATOR="$work/mm.c" OUT="$work" DRIVER_BUILD=build/driver
: >"$scratch/out"
[ "$broke$status" = 0 ] || no_score "${broke:+while it was being built, }${broke:-it does not compile}"
! grep -q 'ALLOCATOR_RUNS_UNASKED 1' "$work/build/allocator/allocator_facts.h" ||
    no_score "it has a constructor or destructor, which would run outside the trace's process"

watched 3 -r "$work/mdriver" -A --each --settings=course.conf traces
[ -z "$broke" ] || no_score "$broke. These traces were finished:"
[ $status -le 1 ] || no_score 'the driver could not finish'
sed '$d' "$scratch/out" >"$scratch/report"
show "$scratch/report" 100000
messages
tail -n 1 "$scratch/out"
