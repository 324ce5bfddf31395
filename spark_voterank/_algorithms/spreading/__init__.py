"""Spreading forwards: the models, their random worlds, and summaries of many runs."""
