# Splits generated records and totals them by key.
BEGIN {
    for (i = 0; i < 4000; i++) {
        split(sprintf("k%d,%d,item-%x", i * 7919 % 1201, i % 97, i * i), field, ",")
        total[field[1]] += field[2]
        names[field[1]] = names[field[1]] " " toupper(field[3])
    }
    print length(total)
}
