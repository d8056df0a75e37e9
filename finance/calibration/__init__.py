"""Models fitted to implied volatilities, one asset at a time."""
