"""Why each trade's value moved between two runs."""
