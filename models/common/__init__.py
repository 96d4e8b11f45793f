"""What the models share: arrays, result tables, audits, weighting, rules and scaling."""
