# What the build knows about allocators. Sourced by the scripts beside it, from the lab's folder.
#
# There is no list. Each file in allocators/ is an allocator, and a file's first comment names
# its knobs: " * Knobs: FIT ORDER", or " * Knobs of NAME: ..." for each of several in one file.

die() {
    printf 'make: %s\n' "$*" >&2
    exit 1
}

upper() { printf '%s' "$1" | tr '[:lower:]' '[:upper:]'; }
lower() { printf '%s' "$1" | tr '[:upper:]' '[:lower:]'; }

# is_among WORD "WORD WORD ..."
is_among() {
    case $1 in '' | *' '*) return 1 ;; esac
    case " $2 " in *" $1 "*) return 0 ;; esac
    return 1
}

# unique WORD...: on one line, without repeats
unique() {
    seen=
    for word do is_among "$word" "$seen" || seen=${seen:+$seen }$word; done
    printf '%s' "$seen"
}

# variants_in FILE
variants_in() {
    # shellcheck disable=SC2046 # several words
    [ ! -f "$1" ] || unique $(sed -n 's/^ \* Knobs of \([a-z0-9_]*\):.*/\1/p' <"$1")
}

# default_variant FILE: the last, or nothing if the file holds one allocator
default_variant() {
    variants=$(variants_in "$1")
    printf '%s' "${variants##* }"
}

# knobs_in FILE [VARIANT]
knobs_in() {
    # shellcheck disable=SC2046
    unique $(sed -n "s/^ \\* Knobs${2:+ of $2}: *\\([A-Z_ ]*\\)[[:space:]]*\$/\\1/p" <"$1")
}

# Sets in_mm_c to the allocators in mm.c, and all_names to those and the rest.
find_allocators() {
    in_mm_c=$(variants_in mm.c)
    all_names=$in_mm_c
    for path in allocators/*.c; do
        path=${path##*/}
        [ "$path" = '*.c' ] || all_names="${all_names:+$all_names }${path%.c}"
    done
}

# mm.c has the knobs of an assignment. This file has the same allocators with every knob.
tunable=allocators/tunable.c

# words_for KNOB FILE: its valid words, or nothing if it takes a number of bytes. They are defined
# as MM_KNOB_WORD, in the allocator's own file or else in knobs.h.
words_for() {
    [ "$1" != GUARD ] || { echo '0 1' && return; }
    for source in "$2" allocators/parts/knobs.h; do
        [ ! -f "$source" ] || found=$(sed -n "s/^#define MM_$1_\\([A-Z0-9_]*\\) .*/\\1/p" <"$source")
        # shellcheck disable=SC2086 # several words
        [ -z "$found" ] || { lower "$(unique $found)" && return; }
    done
}

# c_string TEXT: as a C string literal
c_string() {
    case $1 in
    *[!A-Za-z0-9_./:=-]*) printf '"%s"' "$(printf '%s' "$1" | tr '\n\r' '  ' | sed 's/[\\"?]/\\&/g')" ;;
    *) printf '"%s"' "$1" ;;
    esac
}

# bytes_from NAME VALUE: the number that 4096, 128K or 20M stands for
bytes_from() {
    digits=${2%[kKmMgG]}
    case $2 in *[kK]) bits=10 ;; *[mM]) bits=20 ;; *[gG]) bits=30 ;; *) bits=0 ;; esac
    case $digits:$bits in
    :* | *[!0-9]*:* | ????????????*:* | ??????????*:30)
        die "unknown $1=$2; valid: a number of bytes, such as 4096 or 128K" ;;
    esac
    digits=$(printf '%s' "$digits" | sed 's/^0*\(.\)/\1/') # or it would be read as octal
    echo $((digits << bits))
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
