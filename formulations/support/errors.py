"""The errors and the warning that satopt raises on purpose."""


class SatoptError(Exception):
    """Base class of every deliberate error."""


class InputError(SatoptError, ValueError):
    """An argument or a file is wrong. The message names the value and the fix."""


class InfeasibleError(SatoptError):
    """It is proved that no design meets the constraints.

    Attributes
    ----------
    conflict : tuple of str
        A smallest set of constraints that cannot hold together.
    nearest_totals : tuple of int
        The closest numbers of treated units that work, where the total is part of the cause.
    """

    def __init__(
        self, message: str, conflict: tuple[str, ...] = (), nearest_totals: tuple[int, ...] = ()
    ) -> None:
        super().__init__(message)
        self.conflict = conflict
        self.nearest_totals = nearest_totals


class SolverError(SatoptError):
    """A solver cannot take the problem, or stopped without a design. One may still exist."""


class SatoptWarning(UserWarning):
    """A result is valid but has a property that the experimenter should know."""


class UnsetParameter(InputError):
    """A cvxpy ``Parameter`` has no value yet."""
