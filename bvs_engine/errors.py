"""The engine's exceptions. The message of an `InputError` or a `RunError` is written for the user."""


class InputError(ValueError):
    """Data or settings cannot be used. The message names the cause and what to do."""


class StoreError(InputError):
    """A stored run cannot be read or written."""


class RunError(RuntimeError):
    """A run failed, or has no draws to give."""


class BusyError(InputError):
    """The queue has no room for more work."""


class ClusterError(InputError):
    """The Dask cluster cannot be used."""


class InterpreterExiting(Exception):
    """Python is shutting down and takes no more work."""
