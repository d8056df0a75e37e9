"""A trade as the user states it, and the checks of its terms."""
