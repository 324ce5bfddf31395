"""VoteRank and degree on shards. `rounds.py` is the first file to read."""
