"""Estimating what seeds reach, by Monte Carlo runs."""
