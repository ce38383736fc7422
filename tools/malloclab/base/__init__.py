"""Arguments, files and text: what every other part needs."""
