"""Charts. Matplotlib is slow to load, so these modules are imported only when one is drawn."""
