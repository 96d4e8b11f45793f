"""How the model is solved."""
