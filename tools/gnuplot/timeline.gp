# Payload and heap size above, utilization below, request by request.
width = 790 + char_width * max(longest_name + 5, 18)
height = 640
dash(i) = (i - 1) % 5 + 1
set lmargin at screen 80.0 / width
set rmargin at screen 720.0 / width
set xrange [0:max(last, 1)]
set key at screen 730.0 / width, 0.92 left top Left reverse samplen 3 spacing 1.3

do for [format in formats] {
    eval start(format)
    set multiplot layout 2, 1
    set title "Over time: " . trace font ",16"
    unset xlabel
    set ylabel "payload P_k and heap H_k (" . unit . ")"
    if (wide_range) { set logscale y; set yrange [*:*] } else { set yrange [0:*] }
    plot data using 1:($2 > 0 || !wide_range ? $2 : NaN) with filledcurves x1 \
            fillcolor rgb "#d9d9d9" title "P_k, the payload", \
        for [i = 1:|names|] "" using 1:(column(2 * i + 1)) with lines \
            linetype i dashtype dash(i) linewidth 2 title names[i]
    unset title
    unset logscale y
    set xlabel "request k"
    set ylabel "utilization U_k (%)"
    set yrange [0:100]
    plot for [i = 1:|names|] data using 1:(column(2 * i + 2)) with lines \
        linetype i dashtype dash(i) linewidth 2 notitle
    unset multiplot
}
