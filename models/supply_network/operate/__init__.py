"""A finished plan put to use: its design in other scenarios, and its actions kept in the next plan."""
