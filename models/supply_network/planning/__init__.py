"""From a study to its best plan, or to the reason why it has none."""
