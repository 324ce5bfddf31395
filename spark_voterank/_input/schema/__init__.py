"""Which column holds what, and cells as checked ids, numbers and times."""
