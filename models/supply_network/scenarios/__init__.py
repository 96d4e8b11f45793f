"""The generators that only a supply network has."""
