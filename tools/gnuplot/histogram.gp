# A histogram by powers of two.
heading = what . ": " . trace
plot_width = max(plot_width, 40 * (last - first + 1))
eval start(95, 0, 30, 65)
set xlabel x_label
set ylabel y_label
set xrange [first - 0.7:last + 0.7]
set yrange [0:*]
set grid noxtics
set boxwidth 0.8
unset key
power_name(n) = sprintf("%d", 2**(int(n) % 10)) . (n < 10 ? "" : word("K M G T P E", int(n) / 10))

plot data using 1:2:xticlabels(power_name($1)) with boxes fillstyle solid linecolor rgb blue
