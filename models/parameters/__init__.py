"""Parameters derived from facts: distances, lanes, demand, supply and curves."""
