"""Programs made of many blocks that only a few rows tie together."""
