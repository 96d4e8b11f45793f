"""The integer L-shaped method, for a binary first stage and an integer recourse."""
