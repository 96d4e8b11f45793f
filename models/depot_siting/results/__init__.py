"""The result tables, and the study that carries a plan on."""
