# Utilization for each trace: a row an allocator, a column a trace.
left = 25 + char_width * max(longest_name, 8)
below = 30 + 0.75 * char_width * longest_trace
cells_width = max(42 * |traces|, 300)
cells_height = max(26 * |names|, 110)
width = left + cells_width + 110
height = 45 + cells_height + below
set lmargin at screen left / width
set rmargin at screen (left + cells_width) / width
set tmargin at screen 1 - 45.0 / height
set bmargin at screen below / height

set title "Peak utilization for each trace (%)" font ",16"
unset grid; unset key; unset tics; set border 0
set xrange [0.5:|traces| + 0.5]
set yrange [|names| + 0.5:0.5]
do for [i = 1:|names|] { set label names[i] right at graph 0, first i offset -0.8, 0 }
do for [i = 1:|traces|] { set label traces[i] right rotate by 45 at first i, graph 0 offset 0, -0.6 }

# One hue from light to dark reads the same with any colour vision.
set palette defined (0 "#ffffff", 50 "#c6dbef", 75 "#6baed6", 90 "#2171b5", 100 "#08306b")
set cbrange [0:100]
set cbtics 25
set cblabel "utilization (%)"
set colorbox user origin (left + cells_width + 18) / width, below / height \
    size 16.0 / width, 1.0 * cells_height / height

do for [format in formats] {
    eval start(format)
    plot data using 2:1:(0.48):(0.46):3 with boxxyerror fillstyle solid noborder fillcolor palette, \
        "" using 2:1:($3 < 0 ? "failed" : sprintf("%.0f", $3)):($3 >= 82 ? 0xffffff : 0) \
            with labels textcolor rgb variable
}
