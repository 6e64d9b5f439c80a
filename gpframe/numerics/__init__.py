"""Mathematics that plugins share. Import from here, not from the modules inside."""

from gpframe.core.distributions import pivoted_root
from gpframe.core.limits import require_memory
from gpframe.numerics.conditioned import Conditioned
from gpframe.numerics.crossval import ClosedForm, MixedForm
from gpframe.numerics.linalg import cholesky, independent_columns, inverse, solve, threads_for
from gpframe.numerics.optimise import Mode, find_modes, maximise
from gpframe.numerics.posterior import Posterior
from gpframe.numerics.process import Process
from gpframe.numerics.units import in_user_units

__all__ = [
    "ClosedForm",
    "Conditioned",
    "MixedForm",
    "Mode",
    "Posterior",
    "Process",
    "cholesky",
    "find_modes",
    "in_user_units",
    "independent_columns",
    "inverse",
    "maximise",
    "pivoted_root",
    "require_memory",
    "solve",
    "threads_for",
]
