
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
char_width = 7.6
formats = "svg png"
terminal(format) = format eq "svg" \
    ? "svg font 'DejaVu Sans,13'" : "pngcairo font 'DejaVu Sans,13' fontscale 0.75"
start(format) = sprintf("set terminal %s size %d,%d noenhanced background 'white'; ", \
    terminal(format), width, height) . sprintf("set output '%s.%s'", figure, format)
data = figure . ".dat"
