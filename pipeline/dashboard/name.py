"""What the driver's side and the scheduler's agree on."""

NAME = "tiltwise"
"""Of the page, the plugin and the topic of the events that feed it."""
