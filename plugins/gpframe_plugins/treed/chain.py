"""Reversible-jump MCMC over trees, the θ of their leaves, and what the leaves share."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gpframe import Array, DataError
from gpframe_plugins.treed.leaf import Leaf, Problem, Scales, leaf_at
from gpframe_plugins.treed.priors import TrendPrior
from gpframe_plugins.treed.proposals import Proposals
from gpframe_plugins.treed.tree import Partition, Path, Region, Tree, TreePrior, exchange, replace

_T = TypeVar("_T")

_LEAST_EFFORT = 0.15  # the chance of trying to cut a region that shows no promise
_STEPS = 3  # for each leaf's θ in one iteration
_STEP_SIZES = (0.2, 0.5, 0.7, 0.9, 1.0)  # from a short step to an independent draw
_SHIFT_DF = 2  # of a shift's Student-t, whose heavy tails let a cut pass many runs now and then


class Draw(NamedTuple):
    """One point of the posterior. `theta` and `scales` have a row for each leaf."""

    tree: Tree
    theta: Array
    scales: Array
    shared: TrendPrior


class Chain:
    """The state of one chain, and its moves. It starts from the tree with a single leaf.

    A move factorises only the leaves whose runs it changes.
    """

    def __init__(
        self, problem: Problem, prior: TreePrior, proposals: Proposals, rng: np.random.Generator
    ) -> None:
        self._problem = problem
        self._prior = prior
        self._proposals = proposals
        self._rng = rng
        self.shared = TrendPrior.neutral(problem.H.shape[1])
        partition = prior.lay(None)
        leaf = self._leaf(prior.root, proposals.theta(prior.root).mode)
        if not (partition and leaf):
            raise DataError("The runs have no likelihood under this kernel. Try a larger nugget.")
        self.partition = partition
        self.leaves = [leaf]
        self.tried: Counter[str] = Counter()
        self.accepted: Counter[str] = Counter()

    @property
    def log_likelihood(self) -> float:
        return sum(leaf.log_likelihood for leaf in self.leaves)

    @property
    def height(self) -> float:
        """A rough log posterior of the tree, with θ integrated out by a single draw."""
        pairs = zip(self.partition.tips, self.leaves, strict=True)
        return self.partition.log_prior + sum(self._weight(t.region, leaf) for t, leaf in pairs)

    def sprout(self, path: Path = ()) -> None:
        """Start by trying promising cuts only: a needless one near the root is hard to undo."""
        region = next(tip.region for tip in self.partition.tips if tip.path == path)
        if not region.divisible:
            return
        cuts = self._proposals.cuts(region)
        split = cuts.draw(self._rng, informed=True)
        new = self._with_subtree(path, split)
        if new is None:
            return
        self._jump("grow", new, -cuts.log_density(split))
        if self.partition is new:
            self.sprout((*path, 0))
            self.sprout((*path, 1))

    def restart_from(self, other: "Chain") -> None:
        self.partition = other.partition
        self.leaves = list(other.leaves)
        self.shared = other.shared

    def advance(self) -> None:
        """One iteration: two moves of the tree, some of each θ, and a draw of β₀ and W."""
        resize = self._pick([self.grow, self.prune])
        resize()
        rearrange = self._pick([self.shift, self.shift, self.change, self.swap])
        rearrange()
        for k in range(len(self.leaves)):
            self.move_theta(k)
        self.move_shared()

    def draw(self) -> Draw:
        """The state, completed by what was integrated out or makes no difference to the runs."""
        tree = self.partition.moved(iter(self._rng.random(len(self.leaves)).tolist()))
        theta = np.array([leaf.factor.theta for leaf in self.leaves])
        return Draw(tree, theta, np.array(self._scales()), self.shared)

    def grow(self) -> None:
        """Cut a leaf in two."""
        old = self.partition
        path, region = self._pick(old.tips)
        if not (region.divisible and self._rng.random() < self._effort(region)):
            return
        cuts = self._proposals.cuts(region)
        split = cuts.draw(self._rng)
        new = self._with_subtree(path, split)
        if new is None:
            return

        # q(new | old) = q(cut) effort / leaves, and q(old | new) = 1 / twigs
        there = cuts.log_density(split) + math.log(self._effort(region) / len(old.tips))
        back = -math.log(len(new.twigs))
        self._jump("grow", new, back - there)

    def prune(self) -> None:
        """Join two leaves that have the same parent."""
        twigs = self.partition.twigs
        if not twigs:
            return
        path, region, split = self._pick(twigs)
        new = self._with_subtree(path, None)
        if new is None:
            return

        # q(new | old) = 1 / twigs, and q(old | new) = q(cut) effort / leaves
        there = -math.log(len(twigs))
        back = self._proposals.cuts(region).log_density(split)
        back += math.log(self._effort(region) / len(new.tips))
        self._jump("prune", new, back - there)

    def change(self) -> None:
        """Draw a node's rule afresh, with a new θ for each leaf that this alters."""
        if not self.partition.branches:
            return
        path, region, old = self._pick(self.partition.branches)
        cuts = self._proposals.cuts(region)
        split = cuts.draw(self._rng)._replace(left=old.left, right=old.right)
        new = self._with_subtree(path, split)
        if new is not None:
            self._jump("change", new, cuts.log_density(old) - cuts.log_density(split))

    def shift(self) -> None:
        """Change a cut by a little."""
        if not self.partition.branches:
            return
        path, region, split = self._pick(self.partition.branches)
        spacing = np.ptp(region.X[region.rows, split.column]) / len(region.rows)
        cut = split.cut + float(spacing * self._rng.standard_t(_SHIFT_DF))
        self._rearrange("shift", path, split._replace(cut=cut))

    def swap(self) -> None:
        """Swap the rules of a node and its parent, or rotate them if they share a column."""
        branches = self.partition.branches
        if len(branches) < 2:
            return
        path, _, child = branches[self._rng.integers(1, len(branches))]  # any but the root
        parent = next(branch.split for branch in branches if branch.path == path[:-1])
        move = "rotate" if parent.column == child.column else "swap"
        self._rearrange(move, path[:-1], exchange(parent, child, path[-1]))

    def move_theta(self, k: int) -> None:
        """Steps that are reversible under the proposal, so only the weights enter the ratio."""
        region = self.partition.tips[k].region
        proposal = self._proposals.theta(region)
        weight = self._weight(region, self.leaves[k])
        for size in self._rng.integers(len(_STEP_SIZES), size=_STEPS):
            theta = proposal.step(self.leaves[k].factor.theta, _STEP_SIZES[size], self._rng)
            leaf = self._leaf(region, theta)
            proposed = self._weight(region, leaf)
            if self._accept("leaf parameters", proposed - weight) and leaf:
                self.leaves[k] = leaf
                weight = proposed

    def move_shared(self) -> None:
        """Draw each leaf's σ², τ² and β, and then β₀ and W given those."""
        scales = self._scales()
        pairs = zip(self.leaves, scales, strict=True)
        beta = np.array([leaf.draw_beta(own, self._rng) for leaf, own in pairs])
        spread = np.prod(scales, axis=1)
        self.shared = self._problem.hierarchy.draw(beta, spread, self.shared, self._rng)
        self.leaves = [Leaf(leaf.factor, self.shared) for leaf in self.leaves]

    def _jump(self, move: str, new: Partition, log_ratio: float) -> None:
        """Try a partition whose new leaves draw their θ afresh.

        Nothing is transformed, so there is no Jacobian: each leaf that comes or goes brings the
        ratio of its posterior density to its proposal density.
        """
        gone = dict(zip((tip.region for tip in self.partition.tips), self.leaves, strict=True))
        leaves = []
        for _, region in new.tips:
            leaf = gone.pop(region, None)
            if leaf is None:
                leaf = self._leaf(region, self._proposals.theta(region).draw(self._rng))
                log_ratio += self._weight(region, leaf)
            leaves.append(leaf)
        log_ratio -= sum(self._weight(*pair) for pair in gone.items())
        self._settle(move, new, leaves, log_ratio)

    def _rearrange(self, move: str, path: Path, subtree: Tree) -> None:
        """Try a symmetric proposal of a tree whose leaves, from left to right, keep their θ."""
        new = self._with_subtree(path, subtree)
        if new is None:
            return
        leaves = [
            leaf if tip.region == old.region else self._leaf(tip.region, leaf.factor.theta)
            for tip, old, leaf in zip(new.tips, self.partition.tips, self.leaves, strict=True)
        ]
        proposed = sum(leaf.log_likelihood if leaf else -math.inf for leaf in leaves)
        self._settle(move, new, leaves, proposed - self.log_likelihood)

    def _settle(
        self, move: str, new: Partition, leaves: Sequence[Leaf | None], log_ratio: float
    ) -> None:
        """Complete the ratio with the prior of the tree, and move there if it is accepted."""
        if self._accept(move, log_ratio + new.log_prior - self.partition.log_prior):
            self.partition = new
            self.leaves = [leaf for leaf in leaves if leaf is not None]

    def _accept(self, move: str, log_ratio: float) -> bool:
        # u < ratio for a uniform u, and -ln u is exponential.
        accepted = bool(self._rng.standard_exponential() > -log_ratio)
        self.tried[move] += 1
        self.accepted[move] += int(accepted)
        return accepted

    def _pick(self, choices: Sequence[_T]) -> _T:
        return choices[int(self._rng.integers(len(choices)))]

    def _with_subtree(self, path: Path, subtree: Tree) -> Partition | None:
        """The partition with one node replaced. None if a leaf would have too few runs."""
        return self._prior.lay(replace(self.partition.tree, path, subtree))

    def _effort(self, region: Region) -> float:
        """Proposals for new leaves are dear, so hopeless regions are tried less often."""
        return max(self._proposals.cuts(region).promise, _LEAST_EFFORT)

    def _weight(self, region: Region, leaf: Leaf | None) -> float:
        """ln of a leaf's posterior density over the density of proposing its θ."""
        if leaf is None:
            return -math.inf
        return leaf.log_density - self._proposals.theta(region).log_density(leaf.factor.theta)

    def _leaf(self, region: Region, theta: Array) -> Leaf | None:
        return leaf_at(self._problem, region.rows, theta, self.shared)

    def _scales(self) -> list[Scales]:
        return [leaf.draw_scales(self._rng) for leaf in self.leaves]
