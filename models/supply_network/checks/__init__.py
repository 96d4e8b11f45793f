"""What a planner must be told about a study, and about its plan."""

from provender.models.supply_network.checks.findings import check, review

__all__ = ["check", "review"]
