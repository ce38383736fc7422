# Payload against internal and external fragmentation, as shares of the heap.
left = 25 + names_width
plot_height = max(26 * |names|, 40)
width = max(left + plot_width + (any_unknown ? 185 : 30), subtitle_width)
height = below_title + 35 + plot_height + 65
eval area(left, below_title + 35, plot_width, plot_height)

title_text = "Where the heap goes: payload, internal and external fragmentation"
eval write_title
set xlabel "share of the heap (%), mean over the scored traces"
set xrange [0:100]
set yrange [|names| + 0.6:0.4]
unset ytics; unset grid; set border 1
eval name_rows
set style fill solid border rgb "white"

array colours[4] = [blue, orange, "#cfe8f7", "#bbbbbb"]
from(part) = (part > 1 ? column(2) : 0) + (part > 2 ? column(3) : 0) + (part > 3 ? column(4) : 0)
share(part) = column(part + 1)

do for [format in formats] {
    eval start(format)
    plot for [p = 1:4] data using (from(p) + share(p) / 2):1:(share(p) / 2):(0.42) \
            with boxxyerror fillcolor rgb colours[p] title word("payload internal external", p), \
        for [p = 1:4] "" using (from(p) + share(p) / 2):1: \
            (share(p) >= 2.5 ? sprintf("%.0f", share(p)) : ""):(p == 1 ? 0xffffff : 0) \
            with labels textcolor rgb variable notitle, \
        "" using (100):1:(share(4) > 0 ? "blocks not recognised" : "") \
            with labels left offset 0.8, 0 notitle
}
