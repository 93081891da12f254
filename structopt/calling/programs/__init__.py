"""The parts of a `Command`: what goes into a program, and what comes out."""
