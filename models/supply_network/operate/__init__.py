"""A fixed design in other futures: with foresight, without it, and with sites that stop for good."""
