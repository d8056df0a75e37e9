"""The stages of one contract's way to a price. Each is a generator of requests (see `workers.work`)."""
