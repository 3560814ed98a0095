"""One point of a trip experiment."""
