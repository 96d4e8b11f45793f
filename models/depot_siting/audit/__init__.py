"""Recheck a plan from the inputs and the result tables alone."""
