"""Recognising files and turning them into rows of edges. Both engines read through this package."""
