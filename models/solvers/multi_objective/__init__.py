"""Methods that trade several objectives against each other."""
