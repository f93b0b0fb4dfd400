"""The one error of reading and using results."""


class ResultsError(ValueError):
    """A results file that cannot be read, or that cannot give what was asked of it."""
