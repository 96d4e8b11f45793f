"""The rules, checked on a finished plan. Each file audits the file of its name in formulation/rules/."""
