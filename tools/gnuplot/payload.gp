# The live payload, request by request.
width = 760
height = 400
set title "Live payload: " . trace font ",16"
set xlabel "request k"
set ylabel "payload P_k (" . unit . ")"
set xrange [0:max(last, 1)]
set yrange [0:1.05 * max(peak, 1)]
unset key

do for [format in formats] {
    eval start(format)
    plot data using 1:2 with lines linewidth 2 linecolor rgb blue
}
