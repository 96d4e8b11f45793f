"""The planner's page of `provender serve`. It only shows things, and starts flows."""
