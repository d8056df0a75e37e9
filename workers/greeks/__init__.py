"""What one shard does for Greeks and scenarios: the same paths again, in moved markets."""
