"""The graph split by a hash of node ids, cleaned a shard at a time, and staged."""
