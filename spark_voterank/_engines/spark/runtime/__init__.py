"""The session, its Java and its jar, and running Python on its executors."""
