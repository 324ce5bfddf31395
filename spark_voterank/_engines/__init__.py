"""The two engines. Each turns an input into a `Network`; everything above them is shared."""
