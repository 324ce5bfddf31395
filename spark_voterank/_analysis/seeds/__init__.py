"""Choosing seeds: by a ranking, within a budget, or by a search on RR sets."""
