"""How a command says that it was used wrongly."""


class UsageError(Exception):
    """Printed as one line, with exit status 2."""
