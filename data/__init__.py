"""Bundled example studies."""
