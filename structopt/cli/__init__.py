"""The command line: arguments in, text out. Commands import their work late, for a quick --help."""
