# Lets an allocator find its own headers, whatever they are called. Sourced by compile-allocator.sh.
#
# prepare_headers  writes $work/text and $work/quoted (the names that it includes), fills the folders
#                  $work/first, own and last, and sets $own_header and $own_header_matters
# used_headers     reads $objects
# absent_headers   reads $dir/files

include_line='^[[:space:]]*#[[:space:]]*include[[:space:]]*'

# find_own NAME: sets found to the allocator's own file of that name, if it has one
find_own() {
    for place in '' $header_folders; do
        found=$folder/${place:+$place/}$1
        [ "$place/$1" != ../mm.h ] || continue # as likely another allocator's
        ! is_readable "$found" || return 0
    done
    return 1
}

prepare_headers() {
    # The text is the source and the files of its own that it names, to look for words in.
    sed -n "s/$include_line\"\\([^\"]*\\)\".*/\\1/p" "$chosen/source.c" >"$work/quoted"
    set -- "$chosen/source.c"
    while IFS= read -r included; do
        case ${included##*/} in mm.h | memlib.h) continue ;; esac
        ! find_own "$included" || set -- "$@" "$found"
    done <"$work/quoted"
    cat "$@" | tr -d '\000' >"$work/text"
    link_angled_headers
    [ "$folder" -ef allocators ] || copy_awkward_headers "$folder"/*.h
    copy_own_header
}

# gcc ignores -iquote for a folder that is also searched for <NAME>. So such a header gets a link,
# which comes before the lab's file of that name, but after the system's.
link_angled_headers() {
    on_neighbours sed -n "s/$include_line<\\([^>]*\\)>.*/\\1/p" "$work/text" | while IFS= read -r included; do
        case $included in mm.h | memlib.h | /* | *..*) continue ;; esac
        find_own "$included" && [ ! "$found" -ef "$included" ] || continue
        case $found in /*) ;; *) found=$root/$found ;; esac
        [ -f "$included" ] && link=$work/own/$included || link=$work/last/$included
        mkdir -p "${link%/*}" && ln -sf "$found" "$link"
    done
}

# Two kinds of included file are read from a copy: one in UTF-16, and one that would bring the
# course's mm.h or memlib.h in place of ours.
copy_awkward_headers() {
    awkward="^($utf16_mark)" ours="$include_line\"(\\./)?(mm|memlib)\\.h\""
    while IFS= read -r included; do
        case ${included#./} in */*) ;; *.c) set -- "$@" "$folder/$included" ;; esac
    done <"$work/quoted"
    ! grep -Eq "$ours" "$work/text" || awkward="$awkward|$ours"
    grep -Easq -e "$awkward" "$@" || return 0
    # All of them, or one that stayed behind would include the original of another.
    for header do ! is_readable "$header" || copy_source "$header" >"$work/first/${header##*/}"; done
    rm -f "$work/first/mm.h" "$work/first/memlib.h"
}

# Some authors keep their types and macros in the course's mm.h, which ours can read first. Sets
# own_header to the flags for that, and own_header_matters if it has a macro that the source names.
copy_own_header() {
    own_header= own_header_matters=no
    find_own mm.h && [ ! "$found" -ef mm.h ] || return 0
    own_header_file=$found own_header=-DMM_COMPAT_OWN_HEADER copy=$work/first/own-mm.h
    { echo '#pragma once' && copy_source "$found"; } >"$copy"
    ! grep -q team_t "$copy" || own_header="$own_header -DMM_COMPAT_OWN_TEAM"
    ! grep -Eq 'mm_init *\( *[^ v)]' "$copy" || own_header="$own_header -DMM_COMPAT_OWN_CALLS"
    sed -En 's/^[[:space:]]*#[[:space:]]*define[[:space:]]+([A-Za-z0-9_]+).*/\1/p' "$copy" >"$work/macros"
    [ ! -s "$work/macros" ] || ! grep -Fqw -f "$work/macros" "$work/text" || own_header_matters=yes
}

# The compiler has listed the headers that it read. A copy or a link stands for its original.
used_headers() {
    {
        for object in $objects; do sed -n 's/\\\([ #]\)/\1/g; s/\$\$/$/g; s/:$//p' "${object%.o}.d"; done
        find "${work#./}/last" -type l # which it leaves out, as if they were the system's
    } | sort -u | while IFS= read -r header; do
        case $header in
        */work/first/own-mm.h) printf '%s\n' "$own_header_file" ;;
        "${work#./}"/*) ! find_own "${header#"${work#./}"/*/}" || printf '%s\n' "$found" ;;
        driver/adapter/* | config.h | ./config.h) ;;
        *) printf '%s\n' "$header" ;;
        esac
    done
}

# The places where an included file is not. A new file there may hide the one that was used.
absent_headers() {
    while IFS= read -r used; do
        sed -n "s/${include_line}[\"<]\\([^\">]*\\)[\">].*/\\1/p" <"$used" | while IFS= read -r included; do
            set -- "${used%/*}/$included"
            for place in . $header_folders; do set -- "$@" "$folder/$place/$included"; done
            for path do [ -e "$path" ] || printf '%s\n' "$path"; done
        done
    done <"$dir/files"
}
