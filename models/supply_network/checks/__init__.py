"""What a planner must be told about a study, and about its plan."""
