"""What a study leaves out, filled in: single rows for groups, lane costs, and the design of another run."""
