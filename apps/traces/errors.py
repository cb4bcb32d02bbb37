class InputError(ValueError):
    """Something that a user supplied cannot be used. The message names the file, the place and the cause."""


class UnknownColumnsError(InputError):
    """The file may well hold readings, but somebody must say which column is which."""
