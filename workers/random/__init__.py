"""Random numbers as functions of a key and a counter: scrambled Sobol' points, or pseudo-random ones."""
