"""What tests and benchmarks both measure against: published instances, and rules written a second time."""
