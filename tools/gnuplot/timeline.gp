# Payload and heap size above, utilization below, request by request. Each curve ends at its name.
width = max(95 + plot_width + 50 + names_width, subtitle_width)
height = below_title + 2 * panel_height + 50 + 65
dash(i) = (i - 1) % 5 + 1
set xrange [0:max(last, 1)]
unset key

# `ends` and `name_places` hold the upper panel's heights, then the lower one's from `skip` on.
name_curves = "do for [i = 1:|names|] { " \
    . "set arrow from first last_ks[i], ends[skip + i] " \
    . "to graph 1 + 12.0 / plot_width, first name_places[skip + i] nohead linetype i; " \
    . "set arrow from graph 1 + 12.0 / plot_width, first name_places[skip + i] " \
    . "to graph 1 + 34.0 / plot_width, first name_places[skip + i] " \
    . "nohead linetype i dashtype dash(i) linewidth 2; " \
    . "set label names[i] at graph 1 + 38.0 / plot_width, first name_places[skip + i] textcolor lt i }"

do for [format in formats] {
    eval start(format)
    set multiplot
    unset label; unset arrow; unset xlabel
    title_text = "Over time: " . trace
    eval write_title
    eval area(95, below_title, plot_width, panel_height)
    set ylabel "heap H_k (" . unit . (wide_range ? ", logarithmic)" : ")")
    if (wide_range) { set logscale y }
    set yrange [size_range[1]:size_range[2]]
    set label payload_name center at payload_label[1], payload_label[2] textcolor rgb "#444444" front
    skip = 0
    eval name_curves
    plot data using 1:(max($2, size_range[1])) with filledcurves x1 fillcolor rgb "#d9d9d9", \
        for [i = 1:|names|] "" using 1:(column(2 * i + 1)) with lines \
            linetype i dashtype dash(i) linewidth 2

    unset label; unset arrow; unset logscale y
    eval area(95, below_title + panel_height + 50, plot_width, panel_height)
    set xlabel "request k"
    set ylabel "utilization U_k (%)"
    set yrange [0:100]
    skip = |names|
    eval name_curves
    plot for [i = 1:|names|] data using 1:(column(2 * i + 2)) with lines \
        linetype i dashtype dash(i) linewidth 2
    unset multiplot
}
