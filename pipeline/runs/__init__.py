"""What a run folder is known by, and which of its figures may be reused."""
