# Payload against internal and external fragmentation, as shares of the heap.
left = 25 + char_width * max(longest_name, 8)
width = left + 730
height = 170 + max(26 * |names|, 60)
set lmargin at screen left / width
set rmargin at screen (left + 700) / width
set tmargin at screen 1 - 92.0 / height
set bmargin at screen 78.0 / height

set label "Where the heap goes at its peak" center at graph 0.5, screen 1 - 22.0 / height font ",16"
set xlabel "share of the heap (%), mean over the scored traces"
set xrange [0:100]
set yrange [|names| + 0.6:0.4]
unset ytics; unset grid; set border 1
do for [i = 1:|names|] { set label names[i] right at graph 0, first i offset -0.8, 0 }
set key at graph 0.5, screen 1 - 48.0 / height center top horizontal maxrows 1 Left reverse samplen 2
set style fill solid border rgb "white"

parts = 3 + any_unknown
array part_names[4] = ["payload", "internal", "external", "either (no mm_walk)"]
array colours[4] = [blue, orange, "#cfe8f7", "#bbbbbb"]
from(part) = (part > 1 ? column(2) : 0) + (part > 2 ? column(3) : 0) + (part > 3 ? column(4) : 0)
share(part) = column(part + 1)

do for [format in formats] {
    eval start(format)
    plot for [p = 1:parts] data using (from(p) + share(p) / 2):1:(share(p) / 2):(0.42) \
            with boxxyerror fillcolor rgb colours[p] title part_names[p], \
        for [p = 1:parts] "" using (from(p) + share(p) / 2):1: \
            (share(p) >= 2.5 ? sprintf("%.0f", share(p)) : ""):(p == 1 ? 0xffffff : 0) \
            with labels textcolor rgb variable notitle
}
