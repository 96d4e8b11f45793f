"""A toy model to copy from: which ovens should bake for the market stalls?

An oven has no limit, but one that has lost a share of itself fills only the rest of each stall's order.
"""

from bakery.model import Bakery

MODEL = Bakery()
