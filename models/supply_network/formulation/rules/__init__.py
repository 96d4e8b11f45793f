"""A class for each rule, with its variables, costs, constraints and result rows."""
