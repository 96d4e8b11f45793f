"""Solution methods that serve any model."""
