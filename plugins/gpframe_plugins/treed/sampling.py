"""Running the chains, and what is kept of them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from gpframe import Array
from gpframe.numerics import check_convergence, progress_bar
from gpframe_plugins.treed.chain import Chain, Draw
from gpframe_plugins.treed.leaf import Problem
from gpframe_plugins.treed.priors import TrendPrior
from gpframe_plugins.treed.proposals import Proposals
from gpframe_plugins.treed.tree import Partition, TreePrior, from_lists, shape

_HOPELESS = (
    15.0  # log units under the best chain; fewer would also restart some in modes that count
)
_REMEDY = "Raise iterations. If the chains still disagree, several trees fit and none fits well."


@attrs.frozen(eq=False)
class Sample:
    """The draws that predictions average over, and a summary of all the others.

    `best` is the most probable tree, with the medians of its leaves' parameters. `probability`
    is that of its shape. Each of the `traces` is (chains, iterations).
    """

    draws: Sequence[Draw]
    best: Draw
    probability: float
    traces: dict[str, Array]
    tables: dict[str, dict[str, list[Any]]]

    def state(self) -> dict[str, Any]:
        draws = [*self.draws, self.best]
        return {
            "trees": [draw.tree for draw in draws],
            "sizes": np.array([len(draw.theta) for draw in draws]),
            "theta": np.concatenate([draw.theta for draw in draws]),
            "scales": np.concatenate([draw.scales for draw in draws]),
            "beta": np.array([draw.shared.beta for draw in draws]),
            "root": np.array([draw.shared.root for draw in draws]),
            "probability": self.probability,
            "traces": self.traces,
            "tables": self.tables,
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Sample":
        count = len(state["trees"])
        q = state["beta"].shape[1]
        shapes = [state[key].shape for key in ("sizes", "beta", "root")]
        if shapes != [(count,), (count, q), (count, q, q)]:
            raise ValueError("its arrays are not for as many draws as it has trees")
        ends = np.cumsum(state["sizes"])[:-1]
        trees = map(from_lists, state["trees"])
        theta = np.split(state["theta"], ends)
        scales = np.split(state["scales"], ends)
        shared = map(TrendPrior, state["beta"], state["root"])
        *draws, best = map(Draw, trees, theta, scales, shared)
        return cls(draws, best, state["probability"], state["traces"], state["tables"])


class _Visit(NamedTuple):
    draw: Draw
    leaves: int  # a hash of the runs in each leaf
    log_likelihood: float


def sample(
    problem: Problem,
    prior: TreePrior,
    rng: np.random.Generator,
    *,
    chains: int,
    warmup: int,
    iterations: int,
    keep: int,
) -> Sample:
    """Run the chains, and keep `keep` of their draws, evenly spaced."""
    proposals = Proposals(problem, prior.root, rng)
    team = [Chain(problem, prior, proposals, stream) for stream in rng.spawn(chains)]
    visits = _run(team, warmup, iterations)
    kept = np.linspace(0, len(visits) - 1, min(keep, len(visits))).round().astype(int)
    traces = {
        "leaves": np.reshape([float(len(v.draw.theta)) for v in visits], (chains, -1)),
        "log_likelihood": np.reshape([v.log_likelihood for v in visits], (chains, -1)),
    }
    tables = {"Convergence": check_convergence(traces, _REMEDY), "Moves": _moves(team)}
    best, probability = _most_probable(visits, prior)
    return Sample([visits[k].draw for k in kept], best, probability, traces, tables)


def _run(team: Sequence[Chain], warmup: int, iterations: int) -> list[_Visit]:
    """Warm the chains up side by side, and then record each in turn."""
    for chain in team:
        chain.sprout()
    visits: list[_Visit] = []
    with progress_bar("Sampling trees", len(team) * (warmup + iterations)) as advance:
        for k in range(warmup):
            if k == warmup // 2:
                _rescue(team)
            for chain in team:
                chain.advance()
            advance(len(team))
        for chain in team:
            for _ in range(iterations):
                chain.advance()
                visits.append(_Visit(chain.draw(), _key(chain.partition), chain.log_likelihood))
                advance(1)
    return visits


def _moves(team: Sequence[Chain]) -> dict[str, list[Any]]:
    """A table of how often each move was tried and accepted."""
    tried = sum((chain.tried for chain in team), Counter[str]())
    accepted = sum((chain.accepted for chain in team), Counter[str]())
    names = sorted(tried)
    return {
        "move": names,
        "tried": [tried[name] for name in names],
        "accepted": [accepted[name] for name in names],
    }


def _rescue(team: Sequence[Chain]) -> None:
    """Restart from the best chain any that is caught in a mode of no account."""
    best = max(team, key=lambda chain: chain.height)
    for chain in team:
        if chain.height < best.height - _HOPELESS:
            chain.restart_from(best)


def _key(partition: Partition) -> int:
    return hash(tuple(tip.region for tip in partition.tips))


def _most_probable(visits: Sequence[_Visit], prior: TreePrior) -> tuple[Draw, float]:
    """The commonest shape, with its commonest cuts, each put in the middle of its gap.

    Counting whole trees would favour small ones, as a cut's probability is spread over its gaps.
    """
    [(commonest, count)] = Counter(shape(v.draw.tree) for v in visits).most_common(1)
    alike = [v for v in visits if shape(v.draw.tree) == commonest]
    [(leaves, _)] = Counter(v.leaves for v in alike).most_common(1)
    same = [v.draw for v in alike if v.leaves == leaves]
    partition = prior.lay(same[0].tree)
    assert partition is not None
    best = Draw(
        partition.moved(iter([0.5] * len(partition.branches))),
        np.median([draw.theta for draw in same], axis=0),
        np.median([draw.scales for draw in same], axis=0),
        same[-1].shared,
    )
    return best, count / len(visits)
