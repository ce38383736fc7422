# Utilization against throughput. Points carry their rank, and the list at the right names them.
width = 75 + plot_width + 60 + char_width * max(longest_name, 16)
height = max(plot_height + 125, 19 * |names| + 125)
top = 1 - 45.0 / height
set lmargin at screen 75.0 / width
set rmargin at screen (75.0 + plot_width) / width
set tmargin at screen top
set bmargin at screen top - 1.0 * plot_height / height

set title "Utilization against throughput" font ",16"
set xlabel "throughput (million requests a second, logarithmic)"
set ylabel "mean peak utilization (%)"
set logscale x
set xrange [slowest:fastest]
set yrange [low:high]
set xtics ()
do for [power = -4:4] {
    do for [digit in (fastest / slowest > 2000 ? "1" : "1 2 5")] {
        set xtics add (sprintf("%g", digit * 10.0**power) digit * 10.0**power)
    }
}
set arrow from glibc, graph 0 to glibc, graph 1 nohead dashtype 2 linewidth 1.5 linecolor rgb grey
set label "glibc's speed" at glibc, graph 0.02 rotate by 90 offset -1.2, 0 textcolor rgb "#555555"

list = (75.0 + plot_width + 38) / width
do for [i = 1:|names|] {
    set label sprintf("%d", i) right at screen list - 8.0 / width, top - (19.0 * i + 36) / height
    set label names[i] at screen list, top - (19.0 * i + 36) / height
}
set key at screen list - 30.0 / width, top left top Left reverse samplen 2

do for [format in formats] {
    eval start(format)
    plot data index 0 using 2:3:($5 - $2):($6 - $3) with vectors nohead linecolor rgb "#bbbbbb" notitle, \
        "" index 0 using 2:($4 > 0 ? NaN : $3) with points pointtype 6 pointsize 1.2 linewidth 1.5 \
            linecolor rgb vermilion title "beaten at both", \
        "" index 1 using 2:3 with linespoints pointtype 7 pointsize 1.2 linewidth 1.5 \
            linecolor rgb blue title "Pareto front", \
        "" index 0 using 5:6:(sprintf("%d", $1)) with labels notitle
}
