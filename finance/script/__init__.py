"""The script language: a small subset of Python that is parsed, checked, and unrolled into a program."""
