"""Files: trades and market in; samples, checkpoints and results out."""
