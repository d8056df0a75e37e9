"""What one shard of paths does. Nothing here is public."""
