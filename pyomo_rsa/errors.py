"""What the package raises and warns with."""


class RSAError(Exception):
    """A refusal. The message names the component and the remedy."""


class SolverUnavailableError(RSAError):
    """A solver is missing, has no licence, or has one too small for the model."""


class NoOptimumError(RSAError):
    """The LP is infeasible or unbounded in every scenario."""


class RSAWarning(UserWarning):
    """An annotation that is allowed but probably not what was meant."""


class FormulaError(RSAError):
    """A formula of uncertain Params is undefined somewhere in the set."""
