"""Checks of what reading has made of the edges, whatever their format and the engine. Start with `review`."""
