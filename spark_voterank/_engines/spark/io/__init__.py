"""Reading inputs into Spark, staging tables, and writing to a catalog."""
