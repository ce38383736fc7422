# Okabe and Ito's colours, which colour-blind readers can tell apart.
blue = "#0072B2"; orange = "#E69F00"; green = "#009E73"; vermilion = "#D55E00"
array series[6] = [blue, vermilion, green, orange, "#CC79A7", "#56B4E9"]
set for [i = 1:6] linetype i linecolor rgb series[i]
set tics nomirror out
set grid linetype 1 linecolor rgb "#e6e6e6"
set border 3

max(a, b) = a > b ? a : b
data = figure . ".dat"

# A script sets `heading` and the plot's size, and then runs `eval start(left, top, right, bottom)`
# with the room around the plot, in pixels. noenhanced keeps an underscore from making a subscript.
below_title = subtitle eq "" ? 45 : 63
terminal = format eq "svg" ? "svg" : "pngcairo fontscale 0.75"
start(left, top, right, bottom) = \
    sprintf("width = max(%f + plot_width, 30 + 8.3 * strlen(subtitle)); ", left + right) \
    . sprintf("height = %f + plot_height; ", below_title + top + bottom) \
    . "set terminal " . terminal . " font 'DejaVu Sans,13' size width, height noenhanced " \
    . "background 'white'; set output figure . '.' . format; " \
    . "set label heading center at screen 0.5, 1 - 22 / height font ',16'; " \
    . "set label subtitle center at screen 0.5, 1 - 44 / height textcolor rgb '#555555'; " \
    . sprintf("set lmargin at screen %f / width; ", left) \
    . sprintf("set rmargin at screen (%f + plot_width) / width; ", left) . level(bottom)
level(bottom) = sprintf("set bmargin at screen %f / height; ", bottom) \
    . sprintf("set tmargin at screen (%f + plot_height) / height", bottom)

# A figure with a row for each allocator starts with `eval name_rows`, and has its key on top.
name_rows = "plot_height = max(26 * |names|, 40); set yrange [|names| + 0.55:0.45]; unset ytics; " \
    . "set for [i = 1:|names|] label names[i] right at graph 0, first i offset -0.8, 0; set border 1"
set key at graph 0.5, graph 1 center bottom horizontal maxrows 1 Left reverse samplen 1.5 width 2
