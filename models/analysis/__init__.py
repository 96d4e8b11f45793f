"""What a plan is worth: evaluation, stress tests and comparisons."""
