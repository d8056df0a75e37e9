"""The pipe from a parent process, by whose closing a child knows that the parent is gone."""

import os
from typing import BinaryIO


def take_standard_input() -> BinaryIO:
    """The pipe on a descriptor of its own, with the null device left as standard input.

    On Windows, loading NumPy or SciPy hangs while another thread waits on standard input (numpy/numpy#24290). Nor can
    a payoff function that reads its input now disturb the pipe.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe
