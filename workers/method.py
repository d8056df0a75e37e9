"""Which way of drawing figures this code follows, as the checkpoint must know."""

METHOD_VERSION = 4
"""Of the way in which figures are drawn. Raise it with any change to what a stored recipe or partial sum means, such
as the order of the statistics or of the random numbers. A resumed run then draws those again, and keeps its finished
figures."""


def partial_kind(name: str, method: int = METHOD_VERSION) -> str:
    """The kind under which the checkpoint keeps unfinished work, which no other method may build on."""
    return f"{name}.{method}"
