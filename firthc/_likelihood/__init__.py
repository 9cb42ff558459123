"""A design and its objective, as the core sees them; separation."""
