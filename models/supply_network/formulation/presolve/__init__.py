"""Short cuts that make the program smaller or tighter. Each rests on an argument about what cannot pay.

The audit cannot see an optimum that they cut off, so they serve only the rules listed in `coverage`, and
`solver.presolve: false` does without them.
"""
