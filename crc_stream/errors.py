"""The one error that users are meant to see."""


class InputError(ValueError):
    """A mistake in what the user gave us. The message names the cause and the way out."""
