# Payload against internal and external fragmentation, as shares of the heap.
heading = "Where the heap goes: payload, internal and external fragmentation"
eval name_rows
eval start(25 + names_width, 35, any_unknown ? 185 : 30, 65)
set xlabel "share of the heap (%), mean over the scored traces"
set xrange [0:100]
unset grid
set style fill solid border rgb "white"

array colours[4] = [blue, orange, "#cfe8f7", "#bbbbbb"]
from(part) = (part > 1 ? column(2) : 0) + (part > 2 ? column(3) : 0) + (part > 3 ? column(4) : 0)
share(part) = column(part + 1)

plot for [p = 1:4] data using (from(p) + share(p) / 2):1:(share(p) / 2):(0.42) \
        with boxxyerror fillcolor rgb colours[p] title word("payload internal external", p), \
    for [p = 1:4] "" using (from(p) + share(p) / 2):1: \
        (share(p) >= 2.5 ? sprintf("%.0f", share(p)) : ""):(p == 1 ? 0xffffff : 0) \
        with labels textcolor rgb variable notitle, \
    "" using (100):1:(share(4) > 0 ? "blocks not recognised" : "") \
        with labels left offset 0.8, 0 notitle
