"""A shard of paths under a tilt, and the partial sums that it returns."""
