"""Run the analyses: choose workers, solve the designs that they need, and store what they find."""
