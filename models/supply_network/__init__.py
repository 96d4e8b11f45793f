"""Any food network: the tables alone say what a site can do."""
