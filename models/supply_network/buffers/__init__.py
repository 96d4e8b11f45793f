"""Safety stock: how large each buffer is, and how a plan comes to keep it."""
