"""From estimates to the tables and totals that a run publishes."""
