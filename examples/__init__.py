"""The starter book, which `tiltwise example` copies and `make demo` prices."""
