"""Binary trees of cuts along one column each, and their prior."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from gpframe import Array


class Split(NamedTuple):
    """Points whose `column` is at most `cut` go left. A child that is None is a leaf."""

    column: int
    cut: float
    left: "Tree" = None
    right: "Tree" = None

    def child(self, side: int) -> "Tree":
        return self.right if side else self.left

    def with_child(self, side: int, child: "Tree") -> "Split":
        return self._replace(right=child) if side else self._replace(left=child)


Tree: TypeAlias = Split | None

Path: TypeAlias = tuple[int, ...]
"""The way from the root to a node: 0 for left, 1 for right."""


def replace(tree: Tree, path: Path, subtree: Tree) -> Tree:
    if not path or tree is None:
        return subtree
    return tree.with_child(path[0], replace(tree.child(path[0]), path[1:], subtree))


def exchange(parent: Split, child: Split, side: int) -> Split:
    """Put a child's rule above its parent's. Exchanging the same two rules again undoes it.

    Rules on different columns *swap*. On one column that would leave a leaf empty, so they
    *rotate*, which changes no leaf.
    """
    if parent.column == child.column:
        return child.with_child(1 - side, parent.with_child(side, child.child(1 - side)))
    lowered = child._replace(column=parent.column, cut=parent.cut)
    return parent._replace(column=child.column, cut=child.cut).with_child(side, lowered)


def route(tree: Tree, X: Array, rows: Array | None = None) -> list[Array]:
    """The rows of X in each leaf, from left to right."""
    rows = np.arange(len(X)) if rows is None else rows
    if tree is None:
        return [rows]
    left = X[rows, tree.column] <= tree.cut
    return route(tree.left, X, rows[left]) + route(tree.right, X, rows[~left])


def shape(tree: Tree) -> tuple[object, ...]:
    """The tree without the positions of its cuts."""
    return () if tree is None else (tree.column, shape(tree.left), shape(tree.right))


def from_lists(data: Any) -> Tree:
    """A tree that was saved as nested lists."""
    if data is None:
        return None
    column, cut, *children = data
    return Split(column, cut, *map(from_lists, children))


@attrs.frozen(slots=False, unsafe_hash=True)
class Region:
    """The runs that reach a node, and the cuts that leave `least` of them on either side.

    Regions are equal if they hold the same runs.
    """

    X: Array = attrs.field(eq=False)
    rows: Array = attrs.field(eq=False)
    least: int
    key: bytes = attrs.field(init=False)

    @key.default
    def _key(self) -> bytes:
        return self.rows.tobytes()

    @cached_property
    def edges(self) -> Array:
        """The ends of the gaps in which a cut may lie, (columns, gaps + 1)."""
        values = np.sort(self.X[self.rows].T)
        return values[:, self.least - 1 : max(len(self.rows) - self.least + 1, 0)]

    @cached_property
    def density(self) -> Array:
        """For each column, the prior density of a cut: uniform over columns, then along one."""
        widths = np.diff(self.edges).sum(axis=1)
        total = widths * np.count_nonzero(widths)
        return np.asarray(np.divide(1, total, out=np.zeros(len(total)), where=widths > 0))

    @cached_property
    def divisible(self) -> bool:
        return bool(self.density.any())

    def admits(self, split: Split) -> bool:
        edges = self.edges[split.column]
        return self.divisible and bool(edges[0] <= split.cut < edges[-1])

    def place(self, split: Split) -> int:
        """Which of its column's gaps holds the cut."""
        return int(self.edges[split.column].searchsorted(split.cut, "right")) - 1

    def gap(self, split: Split) -> tuple[float, float]:
        """The runs on either side of the cut."""
        edges = self.edges[split.column]
        k = self.place(split)
        return float(edges[k]), float(edges[k + 1])

    def divide(self, split: Split) -> tuple["Region", "Region"]:
        left = self.X[self.rows, split.column] <= split.cut
        return (
            Region(self.X, self.rows[left], self.least),
            Region(self.X, self.rows[~left], self.least),
        )


def within(low: float, high: float, share: float) -> float:
    """A point of the gap [low, high), however narrow it is."""
    return min(low + share * (high - low), math.nextafter(high, low))


class Branch(NamedTuple):
    path: Path
    region: Region
    split: Split


class Tip(NamedTuple):
    path: Path
    region: Region


@attrs.frozen(eq=False)
class Partition:
    """A tree laid over the runs: its inner nodes, and its leaves from left to right."""

    tree: Tree
    branches: list[Branch]
    tips: list[Tip]
    log_prior: float

    @property
    def twigs(self) -> list[Branch]:
        """The nodes that can be pruned: both their children are leaves."""
        return [b for b in self.branches if b.split.left is None and b.split.right is None]

    def moved(self, shares: Iterator[float]) -> Tree:
        """The tree with each cut at some share of its gap, which changes no leaf's runs."""
        tree = self.tree
        for path, region, split in self.branches:  # parents come first
            cut = within(*region.gap(split), next(shares))
            tree = replace(tree, path, split._replace(cut=cut))
        return tree


@attrs.frozen(eq=False)
class TreePrior:
    """A node at depth d splits with probability a (1 + d)⁻ᵇ, if it has the runs to do so."""

    root: Region
    a: float
    b: float

    def lay(self, tree: Tree) -> Partition | None:
        """None if the tree leaves too few runs in some leaf."""
        branches: list[Branch] = []
        tips: list[Tip] = []
        log_prior = 0.0
        pending: list[tuple[Path, Region, Tree]] = [((), self.root, tree)]
        while pending:
            path, region, split = pending.pop()
            chance = self.chance(len(path)) if region.divisible else 0.0
            if split is None:
                tips.append(Tip(path, region))
                log_prior += math.log1p(-chance)
                continue
            if not (chance and region.admits(split)):
                return None
            branches.append(Branch(path, region, split))
            log_prior += math.log(chance * region.density[split.column])
            left, right = region.divide(split)
            pending.append(((*path, 1), right, split.right))
            pending.append(((*path, 0), left, split.left))  # on top, so leaves come left to right
        return Partition(tree, branches, tips, log_prior)

    def chance(self, depth: int) -> float:
        return float(self.a * (1 + depth) ** -self.b)
