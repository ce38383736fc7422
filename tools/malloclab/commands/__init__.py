"""One module for each command of mlab; a new file here is a new command.

A module's docstring is its help: a summary line, then details and an example. It defines
`configure(parser)` and `run(args) -> exit status`.
"""
