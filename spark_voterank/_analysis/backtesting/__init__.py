"""Choosing seeds on each history of a timed log, and judging them on the period that followed."""
