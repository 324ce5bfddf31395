"""The one way in, for the command line, Python and run files."""
