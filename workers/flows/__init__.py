"""Cash flows and the chances of events, on the paths of a price."""
