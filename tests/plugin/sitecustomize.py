"""Python runs this as each child process starts. Most of those only import, and make no garbage."""

import gc

gc.set_threshold(50_000, 20, 100)
