# Builds an inverted index: a hash of arrays, and a growing report.
my (%index, $report);
for my $line (1 .. 3000) {
    my $text = join ' ', map { 'term' . ($line * $_ * 31 % 2503) } 1 .. 4;
    push @{ $index{$_} }, "line $line" for split / /, $text;
    $report .= "$text\n";
}
print scalar(keys %index), ' ', length($report), "\n";
