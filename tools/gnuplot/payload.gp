# The live payload, request by request.
heading = "Live payload: " . trace
eval start(95, 0, 30, 65)
set xlabel "request k"
set ylabel "payload P_k (" . unit . ")"
set xrange [0:max(last, 1)]
set yrange [0:1.05 * max(peak, 1)]
unset key

plot data using 1:2 with lines linewidth 2 linecolor rgb blue
