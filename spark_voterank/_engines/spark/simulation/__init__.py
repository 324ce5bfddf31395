"""The packed graph on the executors, for simulation and the methods that need all of it."""
