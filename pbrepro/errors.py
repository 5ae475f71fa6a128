"""The errors and warnings that callers can catch by class."""


class InputError(ValueError):
    """The data or the arguments cannot be used. The message says why, and what to do."""


class PbreproWarning(UserWarning):
    """The base of every warning below."""


class MissingDataWarning(PbreproWarning):
    """Rows were dropped because a column in use has missing values."""


class ConvergenceWarning(PbreproWarning):
    """A coefficient did not settle, usually because it runs off to infinity."""


class MethodWarning(PbreproWarning):
    """The tie method is unreliable on these data. The message names a call that is not."""


class LabelWarning(PbreproWarning):
    """A rare category or event code may be a slip of typing."""


class FileWarning(PbreproWarning):
    """A file was read under an assumption that is worth checking."""
