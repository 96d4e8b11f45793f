"""What a solve by product needs of the formulation: the products' blocks, and ages only where they bind."""
