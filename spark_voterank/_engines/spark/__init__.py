"""The Spark engine. It keeps to the DataFrame API, so that it also runs over Spark Connect."""
