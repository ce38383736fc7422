# Utilization against speed. Each name has a place that is clear of the others.
with_peers = |names| > ours
heading = "Utilization against speed"
eval start(95, 20, 30, 100 + 18 * with_peers)
set xlabel "speed (" . measure . ", logarithmic); faster is to the right"
set ylabel with_peers ? "mean utilization of resident memory (%)" : "mean peak utilization (%)"
set label "Blue marks are the Pareto front: nothing beats them at both." \
    . (with_noise ? " For hollow ones, noise decides." : "") \
    center at graph 0.5, screen (14.0 + 18 * with_peers) / height textcolor rgb "#555555"
if (with_peers) {
    set label "Diamonds are production allocators." \
        . (with_large ? " In brackets is what they reach on heaps of 50 MB and more." : "") \
        center at graph 0.5, screen 14.0 / height textcolor rgb "#555555"
}
unset key
set logscale x
set xrange [ranges[1]:ranges[3]]
set yrange [ranges[2]:ranges[4]]
set xtics ()
span = exp(abs(log(1.0 * ranges[3] / ranges[1])))
do for [power = -4:7] {
    do for [digit in (span > 20000 ? "1" : span > 12 ? "1 2 5" : "1 1.2 1.5 2 3 4 5 6 8")] {
        set xtics add (sprintf("%g", digit * 10.0**power) digit * 10.0**power)
    }
}
set arrow from mark[1], graph 0 to mark[1], graph 1 nohead dashtype 2 linewidth 1.5 linecolor rgb "#777777"
set label mark[2] center at mark[1], graph 1 offset 0, 0.7 textcolor rgb "#555555"

# Not `plot with labels`, which would read quotes and backslashes in a name.
do for [i = 1:|names|] {
    set label names[i] center at name_x[i], name_y[i] textcolor rgb (i > ours ? "#00664A" : "black")
}

# Columns 4 and 5 say whether a point is on the front (0.5: noise decides), and is a peer's.
colour(front, peer) = front > 0 ? 0x0072B2 : peer ? 0x009E73 : 0xD55E00

plot data index 0 using 2:3:($6 - $2):($7 - $3) with vectors nohead linecolor rgb "#999999", \
    "" index 1 using 2:3 with lines linewidth 1.5 linecolor rgb blue, \
    for [peer = 0:1] "" index 0 using 2:($5 == peer ? $3 : NaN):(colour($4, peer)) \
        with points pointtype 7 + 6 * peer pointsize 1 + 0.4 * peer linecolor rgb variable, \
    "" index 0 using 2:($4 == 0.5 ? $3 : NaN) with points pointtype 7 pointsize 0.6 linecolor "white"
