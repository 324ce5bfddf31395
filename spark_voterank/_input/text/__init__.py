"""Delimited text and JSON Lines: working out a file's layout, and parsing by it."""
