"""Greeks and scenarios: a priced book again, in moved markets and on the same random numbers."""
