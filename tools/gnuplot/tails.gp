# How long a request takes, from the usual one to the worst. A row is an allocator.
left = 25 + names_width
plot_height = max(26 * |names|, 40)
width = max(left + plot_width + worst_width + 30, subtitle_width)
height = below_title + 35 + plot_height + 65
eval area(left, below_title + 35, plot_width, plot_height)

title_text = "The time of one request, from the median to the worst"
eval write_title
set xlabel "time (logarithmic): means over the traces, and the worst request of them all"
stats data using 2:5 nooutput
set xrange [STATS_min_x / 2:2 * max(10, STATS_max_y)]
set logscale x
set yrange [|names| + 0.6:0.4]
set xtics ()
do for [power = 0:11] {
    set xtics add (sprintf("%d %s", 10**(power % 3), word("ns µs ms s", power / 3 + 1)) 10.0**power)
}
unset ytics; set border 1
eval name_rows
do for [i = 1:|names|] { set label worst[i] at graph 1, first i offset 0.8, 0 textcolor rgb vermilion }

array colours[4] = [blue, green, orange, vermilion]
array marks[4] = ["median", "99th percentile", "99.9th", "worst"]
array shapes[4] = [7, 5, 9, 13]

do for [format in formats] {
    eval start(format)
    plot data using 2:1:($5 - $2):(0) with vectors nohead linewidth 2 linecolor rgb "#cccccc" notitle, \
        for [i = 1:4] "" using (column(i + 1)):1 with points \
            pointtype shapes[i] pointsize 1.2 linecolor rgb colours[i] title marks[i]
}
