"""Mathematics that plugins share. Import from here, not from the modules inside."""

from gpframe.core.distributions import pivoted_root
from gpframe.core.limits import require_memory
from gpframe.numerics.conditional import ConditionalPrior
from gpframe.numerics.conditioned import Conditioned
from gpframe.numerics.convergence import check_convergence, summarise_draws, thin
from gpframe.numerics.crossval import ClosedForm, MixedForm
from gpframe.numerics.hessian import Slopes
from gpframe.numerics.laplace import Peak, masses, mode_table, on_bound, search
from gpframe.numerics.linalg import (
    blocks,
    cholesky,
    independent_columns,
    inverse,
    mirror,
    solve,
    threads_for,
    triangle,
)
from gpframe.numerics.marginals import Marginal
from gpframe.numerics.objectives import FullLikelihood, LeaveOneOut
from gpframe.numerics.optimise import Mode, find_modes, maximise
from gpframe.numerics.posterior import Posterior
from gpframe.numerics.process import Process
from gpframe.numerics.progress import in_worker, progress_bar
from gpframe.numerics.repeats import check_repeats
from gpframe.numerics.settings import check_settings, fixed_lengths, process_for
from gpframe.numerics.slopes import SlopeSums, gaps
from gpframe.numerics.traces import draw_figures, plot_traces
from gpframe.numerics.trend import Trend, checked_basis
from gpframe.numerics.units import in_user_units
from gpframe.numerics.vector import VectorDistribution, VectorFitted, WithMargins

__all__ = [
    "ClosedForm",
    "ConditionalPrior",
    "Conditioned",
    "FullLikelihood",
    "LeaveOneOut",
    "Marginal",
    "MixedForm",
    "Mode",
    "Peak",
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
    "check_repeats",
    "check_settings",
    "checked_basis",
    "cholesky",
    "draw_figures",
    "find_modes",
    "fixed_lengths",
    "gaps",
    "in_user_units",
    "in_worker",
    "independent_columns",
    "inverse",
    "masses",
    "maximise",
    "mirror",
    "mode_table",
    "on_bound",
    "pivoted_root",
    "plot_traces",
    "process_for",
    "progress_bar",
    "require_memory",
    "search",
    "solve",
    "summarise_draws",
    "thin",
    "threads_for",
    "triangle",
]
