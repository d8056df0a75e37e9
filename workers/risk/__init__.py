"""One trade's Greeks, scenario prices and cash flows. Each is a generator of requests, as the stages are."""
