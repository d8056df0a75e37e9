"""The stages of one contract's way to a price. Each is a generator of requests for `pipeline.dispatch`."""
