#!/bin/sh
# grade-in-shell.sh SUBMISSION_FOLDER SECONDS BYTES
#
# Grades for Autolab on an image without Python, as its stock one is. The score is the driver's,
# as in malloclab/course/services.py, but the feedback is only what the driver prints.
# If this script fails, the Makefile answers that there is no score.
set -eu
export LC_ALL=C
unset MAKEFLAGS MAKELEVEL
submission=$(cd "$1" && pwd)
deadline=$(($(date +%s) + $2 - ($2 < 60 ? $2 / 4 : 15)))
memory=$(($3 - ($3 >> 20 < 384 ? $3 / 2 : 192 << 20)))
cd "$(dirname "$0")/../.."
if [ -f seed ] || ! grep -qx 'checker_weight = 0' course.conf || grep -qx 'assignment = policies' course.conf; then
    echo 'Marking variants, heap checkers or policies needs an image with Python 3.9.' && exit 1
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
work=$scratch/work
mkdir "$work" "$scratch/tmp"
export TMPDIR="$scratch/tmp"
[ ! -d hidden ] || mv hidden "$scratch" # out of a submission's reach, until the last run
cc -D_GNU_SOURCE -o "$scratch/confine" tools/course/confine.c
make -s -j2 driver-objects >/dev/null
"$scratch/confine" -r / -- true 2>/dev/null && landlock=yes || landlock=

# Of session $1: its processes, each as "id bytes-resident".
usage() {
    cat /proc/[0-9]*/stat 2>/dev/null | awk -v session="$1" -v page="$(getconf PAGESIZE)" \
        '{ id = $1; sub(/.*\) /, "") } $4 == session && $1 != "Z" { printf "%s %.0f\n", id, $22 * page }'
}

kills_for_memory() { grep -s '^oom_kill ' /proc/vmstat || true; }

# watched PROCESSES -r|-w COMMAND... runs it, able to read or to write $work. It sets $status, and
# $broke to the limit that stopped it. The output goes to $scratch/out and $scratch/log.
watched() {
    processes=$1 access=$2 broke='' status=0 kills=$(kills_for_memory)
    shift 2
    set -- -- "$@"
    [ -z "$landlock" ] || set -- -r/usr -r/bin -r/lib -r/lib32 -r/lib64 -r/etc -r/opt -r/proc -r"$PWD" \
        -r"$(command -v cc)" "$access$work" ${secret:+"-r$secret"} -w"$TMPDIR" -w/dev/null "$@"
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
    if [ -z "$broke" ] && [ $status != 0 ] && [ "$kills" != "$(kills_for_memory)" ]; then
        echo 'Reason: the machine ran out of memory' && exit 1
    fi
}

# What the student's code had a part in is shown without control characters, and never last.
show() { head -c "$2" "$1" | sed "s|${folder:-$work}/||g; s|$work/||g" | tr -d '\000-\010\013-\037' | awk '{ print "  " $0 }'; }
messages() { [ ! -s "$scratch/log" ] || { echo 'Messages:' && show "$scratch/log" 4000; }; }
machine_failed() { echo "Reason: $1" && messages && exit 1; }

# not_valid REASON [POINTS]
not_valid() {
    printf 'Score: %s\nReason: %s\n\n' "${2:-0}" "$1"
    show "$scratch/shown" 100000
    messages
    sed "s/: null}.*/: ${2:-0}}, \"scoreboard\": [${2:-0}, 0, 0]}/" no-score.json
    exit 0
}
: >"$scratch/shown"
: >"$scratch/log"

# ---- The files. Autolab gives every upload one name, so they go by their first bytes. ----

# bytes FILE FROM COUNT, in hex
bytes() { od -An -tx1 -j"$2" -N"$3" "$1" 2>/dev/null | tr -d ' \n'; }

# unpack_with PROGRAM COMMAND..., where the first is what the image may lack
unpack_with() {
    command -v "$1" >/dev/null || machine_failed "this image has no $1 to open the upload"
    shift
    watched 8 -w "$@"
    [ "$broke" = '' ] || not_valid "while it was being unpacked, $broke"
}

own=$work/own upload=$work/upload
mkdir "$own"
for file in "$submission"/*; do
    [ -f "$file" ] || continue
    cp "$file" "$upload"
    case $(bytes "$file" 0 4)-$(bytes "$file" 257 5) in
    504b0304-*) unpack_with unzip unzip -qo "$upload" -d "$own" ;;
    1f8b*) unpack_with gzip tar -xzf "$upload" -C "$own" ;;
    425a68*) unpack_with bzip2 tar -xjf "$upload" -C "$own" ;;
    fd377a58-*) unpack_with xz tar -xJf "$upload" -C "$own" ;;
    *-7573746172) unpack_with tar tar -xf "$upload" -C "$own" ;;
    *) case $file in *.[ch]) cp "$file" "$own" ;; *) cp "$file" "$own/handin.c" ;; esac ;;
    esac
done
chmod -R u+rwX "$own"
find "$own" ! -type d \( ! -type f -o -name '._*' -o -name 'memlib.[ch]' -o -name mdriver.c \) -delete

# The file of that name nearest the top. Of numbered steps, the last is the finished work.
nearest() { find "$own" -type f -iname "$@" -printf '%d %p\n' | sort -k1,1n -k2r | sed -n '1s/^[0-9]* //p'; }
source=
for name in @NAMES@ handin; do # `mlab package` puts in the names that mlab itself looks for
    [ -n "$source" ] || source=$(nearest "$name.c")
    [ -n "$source" ] || source=$(nearest "${name}[0-9].c")
done
defines_a_malloc='^[[:alnum:]_ *]*[Mm]alloc *\([[:alnum:]_ ]+ [[:alnum:]_]+ *\)[^;]*($|\{)'
[ -n "$source" ] || source=$(nearest '*.c' -exec grep -Eq "$defines_a_malloc" {} \;)
[ -n "$source" ] || source=$(nearest '*.c')
[ -f "$source" ] || not_valid 'it has no mm.c'
[ "${source##*/}" = mm.c ] || mv "$source" "${source%/*}/mm.c"

# make must not meet the student's names for folders. Through a link, ../ still leads up.
folder=$work/source
ln -s "${source%/*}" "$folder"

# ---- The build ----

build() { watched 32 -w make -s ALLOCATOR="$1/mm.c" OUT="$2" DRIVER_BUILD=build/driver; }

build "$folder" "$work"
if [ "$broke$status" != 0 ]; then
    cause=${broke:+while it was being built, }${broke:-it does not compile}
    cp "$scratch/log" "$scratch/first-log"
    # If this does not build, the machine is at fault.
    mkdir "$work/control"
    cp tools/native/no_allocator.c "$work/control/mm.c"
    build "$work/control" "$work/control"
    [ "$broke$status" = 0 ] || machine_failed "the machine could not build it${broke:+: $broke}"
    mv "$scratch/first-log" "$scratch/log"
    not_valid "$cause"
fi
! grep -q 'ALLOCATOR_RUNS_UNASKED 1' "$work/build/allocator/allocator_facts.h" ||
    not_valid "it has a constructor or destructor, which would run outside the trace's process"

# ---- The traces. All words come from the run that cannot reach the hidden ones. ----

drive() { watched 3 -r "$work/mdriver" --settings=course.conf "$@"; }

# What the driver gives for the traces that were valid, in a run that it could not finish.
points_so_far() {
    judged=$(find traces "$scratch/hidden" -type f 2>/dev/null | wc -l)
    share=$(awk -v judged="$judged" '/^[^ ].*: valid, / { valid++ } END { print valid / judged }' "$scratch/out")
    "$work/mdriver" --settings=course.conf "--points=0,1,$share" </dev/null |
        sed -n 's/.*"correctness_points": \([0-9.]*\).*/\1/p' | awk '{ print int($1 * 10 + 0.5) / 10 }'
}

if [ -d "$scratch/hidden" ]; then
    drive -c --each traces
    grep -v '^Correct. There is no score' "$scratch/out" >"$scratch/shown" || true
    if [ -z "$broke" ]; then
        cp "$scratch/log" "$scratch/first-log"
        secret=$scratch/hidden
        drive -A --each --brief traces "$secret"
        mv "$scratch/first-log" "$scratch/log"
        grep -E '^(hidden-[0-9]+\.rep: (valid, utilization [0-9.]+%|NOT valid|not run)$|Perf index = )' \
            "$scratch/out" >>"$scratch/shown" || true
    fi
else
    drive -A --each traces
    grep -v '^{"scores"' "$scratch/out" >"$scratch/shown" || true
fi

answer=$(tail -n 1 "$scratch/out")
[ -z "$broke" ] || not_valid "$broke. These traces were finished:" "$(points_so_far)"
[ $status -le 128 ] || not_valid 'it stopped the driver, which gave no report' "$(points_so_far)"
case $status$answer in
[012]'{"scores"'*'"scoreboard": []}') show "$scratch/shown" 100000 && machine_failed 'a trace could not be run or timed' ;;
[01]'{"scores"'*) ;;
2'{"scores"'*) not_valid 'it does not support what a trace asks for' "$(points_so_far)" ;;
*) machine_failed 'the driver could not run here' ;;
esac
show "$scratch/shown" 100000
messages
printf '%s\n' "$answer"
