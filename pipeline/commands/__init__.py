"""The subcommands of `tiltwise`, one in each file."""
