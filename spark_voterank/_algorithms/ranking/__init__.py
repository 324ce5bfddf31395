"""Methods that rank nodes by the graph alone. `voterank.py` is the first file to read."""
