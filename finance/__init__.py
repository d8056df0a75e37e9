"""The vocabulary of trades and markets, and its mathematics."""
