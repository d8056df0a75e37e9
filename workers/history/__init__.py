"""A trade revalued under each past day's moves, on paths that the days share."""
