"""How a supply network is solved."""
