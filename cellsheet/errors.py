"""Every error is a `CellsheetError` and also the built-in exception that fits it."""

__all__ = [
    "CellsheetError",
    "CellsheetWarning",
    "EditRefusedError",
    "FileAccessError",
    "FileFormatError",
    "MeshError",
    "MissingDependencyError",
    "NotDefinedError",
    "ParameterError",
    "SimulationError",
]


class CellsheetError(Exception):
    """Base of all errors that cellsheet raises on purpose.

    Examples:
        >>> try:
        ...     cs.meshes.hexagonal_sheet(6, 5)
        ... except cs.CellsheetError as error:
        ...     print(error)
        a periodic sheet needs an even number of rows, not 5
    """


class ParameterError(CellsheetError, ValueError):
    """A parameter is unknown, of the wrong kind or out of range."""


class MeshError(CellsheetError, ValueError):
    """A mesh, or an edit of one, is not a sound oriented surface."""


class EditRefusedError(MeshError):
    """A force, or too small a periodic box, refused an edit of a surface. Nothing was changed."""


class FileFormatError(CellsheetError, ValueError):
    """A file's content cannot be read right."""


class FileAccessError(CellsheetError, OSError):
    """A file is missing or cannot be opened."""


class SimulationError(CellsheetError, RuntimeError):
    """A run diverged or stalled. The tissue keeps its last good state."""


class NotDefinedError(CellsheetError, NotImplementedError):
    """A force or model was asked for a quantity that it does not define."""


class MissingDependencyError(CellsheetError, ImportError):
    """An optional package or a system library is not installed."""


class CellsheetWarning(UserWarning):
    """The work goes on, but its result needs a second look."""
