"""The errors that reach users, whose text says what is wrong and how to mend it."""


class HubkeeperError(Exception):
    """The work could not be done. Commands print the text and exit with 1."""


class InputError(HubkeeperError):
    """A file, flag or message is wrong. Commands print the text and exit with 2."""
