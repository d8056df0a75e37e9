"""The errors that users see as a message rather than as a traceback."""


class InputError(ValueError):
    """Something in the user's input is wrong. The text names the cause, the place and the remedy."""


class RunError(RuntimeError):
    """The run broke for a reason outside its inputs, such as a lost cluster or a full disk."""


class PayoffError(Exception):
    """A user's script or function misbehaved."""
