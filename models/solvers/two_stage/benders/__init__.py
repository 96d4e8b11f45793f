"""Benders decomposition, for a two-stage model whose recourse is a linear program."""
