"""Prefect flows: the order of steps, and nothing else."""

from provender.flows import startup  # noqa: F401
