"""Reverse-reachable (RR) sets: sampling them, and covering them with seeds."""
