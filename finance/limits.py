"""The largest inputs that are accepted. Each is well above any real book, and keeps memory and arithmetic bounded."""

FILE_BYTES = 128 * 2**20
TABLE_CELLS = 10_000_000
TABLE_COLUMNS = 5_001
TRADES = 200_000
ASSETS = 100_000
UNDERLYINGS = 2_000
FACTORS = 1_000
OBSERVATIONS = 20_000
"""Also below the serial number of any recent date in Excel, so that such a date is never taken for a count."""
PATH_PRICES = 5_000_000
"""One trade's observations × its underlyings."""
BOOK_OBSERVATIONS = 100_000_000
BOOK_CORRELATIONS = 100_000_000
"""The entries of all the different matrices that a book's trades need."""
YEARS = 100
MAGNITUDE = 1e30
PAYMENT_LAG = 260
"""In business days: a year."""

SCRIPT_CHARACTERS = 32_000
SCRIPT_DEPTH = 100
"""Of statements and expressions within one another. It keeps every walk of a script inside Python's stack."""
SCRIPT_VECTOR = OBSERVATIONS
SCRIPT_TURNS = 1_000_000
"""The length of a loop, times those of the loops around it."""
SCRIPT_STEPS = 2_000_000
"""Expressions and items of vectors that are worked out in unrolling one trade: a few seconds' worth."""
SCRIPT_OPERATIONS = 200_000
"""Those of the steps that depend on the path, and so are done again for each."""
