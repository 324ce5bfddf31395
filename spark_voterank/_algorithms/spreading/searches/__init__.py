"""The searches that spread from seeds through worlds. `many_runs` chooses among them."""
