"""Programs: what a trade pays and when, as a graph of arithmetic on what is observed of the prices."""
