# How long a request takes, from the usual one to the worst. A row is an allocator.
heading = "The time of one request, from the median to the worst"
stats data using 2:5 nooutput
eval name_rows
eval start(25 + names_width, 35, worst_width + 30, 65)
set xlabel "time (logarithmic): means over the traces, and the worst request of them all"
set xrange [STATS_min_x / 2:2 * max(10, STATS_max_y)]
set logscale x
set xtics ()
do for [power = 0:11] {
    set xtics add (sprintf("%d %s", 10**(power % 3), word("ns µs ms s", power / 3 + 1)) 10.0**power)
}
do for [i = 1:|names|] { set label worst[i] at graph 1, first i offset 0.8, 0 textcolor rgb vermilion }

array colours[4] = [blue, green, orange, vermilion]
array marks[4] = ["median", "99th percentile", "99.9th", "worst"]
array shapes[4] = [7, 5, 9, 13]

plot data using 2:1:($5 - $2):(0) with vectors nohead linewidth 2 linecolor rgb "#cccccc" notitle, \
    for [i = 1:4] "" using (column(i + 1)):1 with points \
        pointtype shapes[i] pointsize 1.2 linecolor rgb colours[i] title marks[i]
