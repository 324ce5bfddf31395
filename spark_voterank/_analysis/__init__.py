"""What each command computes, on either engine."""
