"""Mathematics that plugins share. Import from here, not from the modules inside."""

from gpframe.core.distributions import pivoted_root
from gpframe.core.limits import require_memory
from gpframe.numerics.checks import check_correlation, check_fit, check_repeats, check_settings
from gpframe.numerics.conditional import ConditionalPrior
from gpframe.numerics.conditioned import Conditioned
from gpframe.numerics.convergence import check_convergence, summarise_draws, thin
from gpframe.numerics.crossval import ClosedForm, MixedForm
from gpframe.numerics.hessian import Slopes
from gpframe.numerics.linalg import (
    blocks,
    cholesky,
    independent_columns,
    inverse,
    solve,
    tiled,
    with_jitter,
)
from gpframe.numerics.marginals import Marginal
from gpframe.numerics.optimise import Mode, find_modes, maximise
from gpframe.numerics.posterior import Posterior
from gpframe.numerics.process import Process
from gpframe.numerics.progress import in_worker, progress_bar
from gpframe.numerics.slopes import SlopeSums, gaps
from gpframe.numerics.threads import threads_for
from gpframe.numerics.traces import draw_figures
from gpframe.numerics.trend import Trend, checked_basis
from gpframe.numerics.units import in_user_units
from gpframe.numerics.vector import VectorDistribution, VectorFitted, WithMargins

__all__ = [
    "ClosedForm",
    "ConditionalPrior",
    "Conditioned",
    "Marginal",
    "MixedForm",
    "Mode",
    "Posterior",
    "Process",
    "SlopeSums",
    "Slopes",
    "Trend",
    "VectorDistribution",
    "VectorFitted",
    "WithMargins",
    "blocks",
    "check_convergence",
    "check_correlation",
    "check_fit",
    "check_repeats",
    "check_settings",
    "checked_basis",
    "cholesky",
    "draw_figures",
    "find_modes",
    "gaps",
    "in_user_units",
    "in_worker",
    "independent_columns",
    "inverse",
    "maximise",
    "pivoted_root",
    "progress_bar",
    "require_memory",
    "solve",
    "summarise_draws",
    "thin",
    "threads_for",
    "tiled",
    "with_jitter",
]
