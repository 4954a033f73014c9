"""The exceptions that optball raises."""


class OptballError(Exception):
    """Base of every error that optball raises on purpose."""


class InputError(OptballError, ValueError):
    """The input cannot be used; the message names the cause."""


class WriteError(InputError):
    """A file could not be written, as when the disk is full."""


class SolverError(OptballError):
    """A solver ended without a usable design."""


class NotApplicableError(SolverError):
    """The method asked for does not cover this problem; the message says why."""


class ProofError(OptballError):
    """A stored proof does not hold; the message says where it fails."""
