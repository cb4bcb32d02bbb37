class InputError(ValueError):
    """Something that a user supplied cannot be used. The message names the file, the place and the cause."""
