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
one_line() { tr '\r\n' '  ' | sed 's/  */ /g; s/ $//'; }

# is_among WORD "WORD WORD ..."
is_among() {
    case $1 in '' | *' '*) return 1 ;; esac
    case " $2 " in *" $1 "*) return 0 ;; esac
    return 1
}

# variants_in FILE
variants_in() {
    [ ! -f "$1" ] || sed -n 's/^ \* Knobs of \([a-z0-9_]*\):.*/\1/p' <"$1" | one_line
}

# knobs_in FILE [VARIANT]
knobs_in() {
    sed -n "s/^ \\* Knobs${2:+ of $2}: *\\([A-Z_ ]*\\)[[:space:]]*\$/\\1/p" <"$1" | one_line
}

allocator_names() {
    {
        variants_in mm.c
        for file in allocators/*.c; do
            file=${file##*/}
            [ "$file" = '*.c' ] || printf ' %s' "${file%.c}"
        done
    } | sed 's/^ //'
}

# words_for KNOB [FILE]: its valid words, or nothing if it takes a number of bytes. They are
# defined as MM_KNOB_WORD, in knobs.h or in the allocator's own file.
words_for() {
    if [ "$1" = GUARD ]; then
        echo '0 1'
    else
        lower "$(cat -- allocators/knobs.h "${2:-/dev/null}" 2>/dev/null |
            sed -n "s/^#define MM_$1_\\([A-Z0-9_]*\\) .*/\\1/p" | one_line)"
    fi
}

# c_string TEXT: as a C string literal
c_string() {
    printf '"%s"' "$(printf '%s' "$1" | tr '\n\r' '  ' | sed 's/[\\"?]/\\&/g')"
}

# replace_if_changed FILE: from FILE.new, so that make rebuilds only after a real change
replace_if_changed() {
    if [ -f "$1" ] && [ "$(cksum <"$1")" = "$(cksum <"$1.new")" ]; then
        rm "$1.new"
    else
        mv "$1.new" "$1"
    fi
}
