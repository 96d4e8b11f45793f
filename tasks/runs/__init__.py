"""Stored runs: their steps, what they leave in the warehouse, and how they are told."""
