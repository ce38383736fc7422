# Utilization for each trace: a row an allocator, a column a trace.
heading = "Peak utilization for each trace (%)"
plot_width = max(42 * |traces|, 300)
eval name_rows
eval start(25 + max(names_width, 0.72 * traces_width - 20), 0, 25, 30 + 0.72 * traces_width)
unset grid; unset key; unset tics; set border 0
set xrange [0.5:|traces| + 0.5]
do for [i = 1:|traces|] { set label traces[i] right rotate by 45 at first i, graph 0 offset 0, -0.6 }

# One hue from light to dark reads the same with any colour vision.
set palette defined (0 "#ffffff", 50 "#c6dbef", 75 "#6baed6", 90 "#2171b5", 100 "#08306b")
set cbrange [0:100]
unset colorbox

plot data using 2:1:(0.48):(0.46):3 with boxxyerror fillstyle solid noborder fillcolor palette, \
    "" using 2:1:($3 < 0 ? "failed" : sprintf("%.0f", $3)):($3 >= 82 ? 0xffffff : 0) \
        with labels textcolor rgb variable
