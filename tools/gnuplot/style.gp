
# Okabe and Ito's colours, which colour-blind readers can tell apart.
blue = "#0072B2"; orange = "#E69F00"; green = "#009E73"; vermilion = "#D55E00"
purple = "#CC79A7"; sky = "#56B4E9"; grey = "#777777"
set linetype 1 linecolor rgb blue
set linetype 2 linecolor rgb vermilion
set linetype 3 linecolor rgb green
set linetype 4 linecolor rgb orange
set linetype 5 linecolor rgb purple
set linetype 6 linecolor rgb sky
set tics nomirror out
set grid linetype 1 linecolor rgb "#e6e6e6"
set border 3

# A script sets `width` and `height` in pixels, then draws once for each format after
# `eval start(format)`. noenhanced keeps an underscore in a name from making a subscript.
max(a, b) = a > b ? a : b
formats = "svg png"
terminal(format) = format eq "svg" \
    ? "svg font 'DejaVu Sans,13'" : "pngcairo font 'DejaVu Sans,13' fontscale 0.75"
start(format) = sprintf("set terminal %s size %d,%d noenhanced background 'white'; ", \
    terminal(format), width, height) . sprintf("set output '%s.%s'", figure, format)
data = figure . ".dat"

# `eval area(left, top, w, h)` puts the plot there, in pixels from the top left corner.
area(left, top, w, h) = sprintf("set lmargin at screen %f; set rmargin at screen %f; ", \
        1.0 * left / width, 1.0 * (left + w) / width) \
    . sprintf("set tmargin at screen %f; set bmargin at screen %f", \
        1 - 1.0 * top / height, 1 - 1.0 * (top + h) / height)

# `eval write_title` writes `title_text`, and the subtitle if there is one. They end at `below_title`,
# and the subtitle needs a figure `subtitle_width` wide.
if (!exists("subtitle")) { subtitle = "" }
below_title = subtitle eq "" ? 45 : 63
subtitle_width = 30 + 8.3 * strlen(subtitle)
write_title = "set label title_text center at screen 0.5, 1 - 22.0 / height font ',16'; " \
    . "set label subtitle center at screen 0.5, 1 - 44.0 / height textcolor rgb '#555555'"

# A figure with a row for each allocator has `eval name_rows` for their names, and its key on top.
if (!exists("plot_width")) { plot_width = 700 }
name_rows = "do for [i = 1:|names|] { set label names[i] right at graph 0, first i offset -0.8, 0 }"
set key at graph 0.5, graph 1 center bottom horizontal maxrows 1 Left reverse samplen 1.5 width 2
