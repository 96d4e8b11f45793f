"""What the models share: result tables, audits, weighting, rules and scaling."""
