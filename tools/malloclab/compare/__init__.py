"""The tables, figures and report of `mlab compare`."""
