"""The study core: settings, table declarations and errors. It imports nothing else of Provender."""
