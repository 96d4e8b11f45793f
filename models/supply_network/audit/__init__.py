"""Recheck every rule and figure of a plan, from the inputs and the result tables alone."""
