"""irace's files and its runner's protocol, as of versions 3.5 and 4. Start at scenario_file.py."""
