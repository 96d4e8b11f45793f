"""The steps of the pipeline, as plain functions that need no Prefect."""
