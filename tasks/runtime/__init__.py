"""Where the work runs: child processes, workers and clusters, and how they are stopped."""
