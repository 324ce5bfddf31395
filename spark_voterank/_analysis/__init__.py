"""What the commands' analyses share, on either engine."""
