# Payload and heap size above, utilization below, request by request.
heading = "Over time: " . trace
plot_height = 240
eval start(95, 0, 80 + max(names_width, 90), 50 + plot_height + 65)
dash(i) = (i - 1) % 5 + 1
wide_range = most > 8 * least
stats data using 1 nooutput
set xrange [0:max(STATS_max, 1)]

set multiplot
set ylabel "heap H_k (" . unit . (wide_range ? ", logarithmic)" : ")")
lowest = wide_range ? least / 30.0 : 0
set yrange [lowest:(wide_range ? 1.5 : 1.08) * most]
if (wide_range) { set logscale y }
set key at graph 1.01, graph 1 left top vertical maxrows auto samplen 4 width 0
plot data index 0 using 1:(max($2, lowest)) with filledcurves x1 fillcolor rgb "#d9d9d9" \
        title "payload P_k", \
    for [i = 1:|names|] "" index i - 1 using 1:3 with lines \
        linetype i dashtype dash(i) linewidth 2 title names[i]

unset key; unset label; unset logscale y
eval level(65)
set xlabel "request k"
set ylabel "utilization U_k (%)"
set yrange [0:100]
plot for [i = 1:|names|] data index i - 1 using 1:4 with lines \
    linetype i dashtype dash(i) linewidth 2
unset multiplot
