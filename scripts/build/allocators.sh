# What the build knows about allocators. Sourced by the scripts beside it, from the lab's folder.
#
# There is no list. Each file in allocators/ is an allocator, and a file's first comment names
# its knobs: " * Knobs: FIT ORDER", or " * Knobs of NAME: ..." for each of several in one file.
export LC_ALL=C

die() { printf 'make: %s\n' "$*" >&2 && exit 1; }
upper() { printf '%s' "$1" | tr '[:lower:]' '[:upper:]'; }
lower() { printf '%s' "$1" | tr '[:upper:]' '[:lower:]'; }
is_readable() { [ -f "$1" ] && [ -r "$1" ]; }

# is_among WORD "WORD WORD ..."
is_among() {
    case $1 in '' | *' '*) return 1 ;; esac
    case " $2 " in *" $1 "*) return 0 ;; esac
    return 1
}

# any_among "WORD WORD ..." "WORD WORD ..."
any_among() {
    for word in $1; do ! is_among "$word" "$2" || return 0; done
    return 1
}

# unique "WORD WORD ...": on one line, without repeats
unique() {
    seen=
    for word in $1; do is_among "$word" "$seen" || seen=${seen:+$seen }$word; done
    printf '%s' "$seen"
}

# matches FILE PATTERN: the words that the pattern's group matches, if there is such a file
matches() { [ ! -f "$1" ] || unique "$(sed -En "s/^$2\$/\\1/p" <"$1")"; }
variants_in() { matches "$1" ' \* Knobs of ([a-z0-9_]*):.*'; }
# knobs_in FILE [VARIANT]
knobs_in() { matches "$1" " \\* Knobs${2:+ of $2}: *([A-Z_ ]*)[[:space:]]*"; }

# words_for KNOB FILE: its valid words, or nothing if it takes a number of bytes. They are defined
# as MM_KNOB_WORD, in the allocator's own file or else in knobs.h.
words_for() {
    [ "$1" != GUARD ] || { echo '0 1' && return; }
    defined="#define MM_$1_([A-Z0-9_]*) .*" && found=$(matches "$2" "$defined")
    lower "${found:-$(matches allocators/parts/knobs.h "$defined")}"
}

# mm.c has the knobs of an assignment. This file has the same allocators with every knob.
tunable=allocators/tunable.c

# Sets in_mm_c to the allocators in mm.c, and all_names to those and the rest.
find_allocators() {
    in_mm_c=$(variants_in mm.c) all_names=$in_mm_c
    for path in allocators/*.c; do
        path=${path##*/}
        [ "$path" = '*.c' ] || all_names="${all_names:+$all_names }${path%.c}"
    done
}

# find_file NAME: sets file, and variant if that holds several allocators. The last is its default.
find_file() {
    if is_among "$1" "$in_mm_c"; then file=mm.c variant=$1 && return; fi
    is_among "$1" "$all_names" && file=allocators/$1.c || file=$1
    variant=$(variants_in "$file") && variant=${variant##* }
}

# Where a course's Makefile is likely to have pointed -I, from the allocator's $folder.
header_folders='include inc ../include ../inc ..'

# on_neighbours COMMAND...: runs it on the C files in $folder, and the headers in and near that
on_neighbours() {
    for place in . $header_folders; do set -- "$@" "$folder/$place"/*.h; done
    "$@" "$folder"/*.c 2>/dev/null || true
}

# checksums LIST: of the files that are named on its lines
checksums() { tr '\n' '\0' <"$1" | xargs -0 cksum --; }

# none_exists LIST: of the paths on its lines
none_exists() { [ -f "$1" ] && while IFS= read -r path; do [ ! -e "$path" ] || return 1; done <"$1"; }

# c_string TEXT: as a C string literal
c_string() {
    case $1 in
    *[!A-Za-z0-9_./:=-]*) printf '"%s"' "$(printf '%s' "$1" | tr '\n\r' '  ' | sed 's/[\\"?]/\\&/g')" ;;
    *) printf '"%s"' "$1" ;;
    esac
}

# The byte-order marks of UTF-16 and UTF-8.
utf16_mark=$(printf '\377\376|\376\377')
utf8_mark=$(printf '\357\273\277')

# copy_source FILE: as UTF-8, under a #line that keeps the original's name in every message
copy_source() {
    printf '#line 1 %s\n' "$(c_string "$1")"
    IFS= read -r first_line <"$1" || true
    case $first_line in
    "${utf16_mark%|*}"* | "${utf16_mark#*|}"*)
        iconv -f UTF-16 -t UTF-8 <"$1" || die "$1 is UTF-16, and iconv cannot convert it; save it as UTF-8" ;;
    *) sed "1s/^$utf8_mark//" <"$1" ;;
    esac
}

# make_out_of_date PATH...: so that make builds these files again. It is not enough to write a newer
# file that they depend on, because macOS's make compares whole seconds.
make_out_of_date() { find "$@" -type f -exec touch -t 198001010000 {} + 2>/dev/null || true; }
