"""The solve by product: a supply network handed to models/solvers/decomposition."""
