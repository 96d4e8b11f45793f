"""Forecasts from sales history and drivers. Nothing here knows a model, or keeps state between calls."""
