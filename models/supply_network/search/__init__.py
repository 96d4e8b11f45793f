"""How a program is solved. Nothing here knows a rule."""
