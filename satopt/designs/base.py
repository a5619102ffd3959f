"""What every design can do, and all that the rest of satopt asks of one."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from formulations.estimators.assignments import assignment_table
from formulations.population import Population, checked
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.display import Tabular
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats, Ints, override
from satopt.designs import custom
from satopt.designs.randomness import Purpose, stream
from satopt.designs.second_stage import SecondStage
from satopt.designs.stages import Listing, Stages, distinct, has_both_arms, usable
from satopt.designs.storage import write_design

BATCH_CELLS = 1_000_000


class Design(Tabular):
    """A rule for assigning treatment. It holds ids and clusters, but no outcomes.

    For a design of your own, subclass it and write `draw` and `unit_probabilities`.

    Every design draws in two stages. The first gives a count to each of its `groups`, and the
    second treats that many of the group's units, chosen uniformly. In a *saturation design* the
    groups are the clusters. In your own, each unit is a group.

    Parameters
    ----------
    population : Population

    Attributes
    ----------
    layout : Layout
        The eligible units and their clusters. Arrays by cluster are in the order of ``labels``.
    blocks : pandas.Series or None
        Each cluster's block, by label, if the design randomizes inside blocks.
    is_deterministic : bool
        Whether each cluster's count was chosen and not drawn.
    base : Design or None
        For a rerandomized design, the one from whose draws it keeps some.
    notes : tuple of str
        What the experimenter should know before fielding it.
    saved_seed : int or None
        The seed that was saved with it, if it was loaded from a file that has one.
    saved_plan : dict or None
        The planned analysis, if it was loaded from the file of a plan. `load_plan` reads it.

    Examples
    --------
    >>> import satopt as so
    >>> class EveryOther(so.Design):
    ...     def draw(self, rng):
    ...         start = rng.integers(2)
    ...         return [(start + i) % 2 for i in range(len(self.units))]
    ...
    ...     def unit_probabilities(self):
    ...         return 0.5
    >>> EveryOther(so.Population([0, 0, 1, 1])).expected_treated
    2.0
    """

    layout: Layout
    blocks: pd.Series | None = None
    is_deterministic = False
    base: "Design | None" = None
    notes: tuple[str, ...] = ()
    saved_seed: int | None = None
    saved_plan: dict[str, Any] | None = None

    def __init__(self, population: Population | Layout) -> None:
        self.layout = population if isinstance(population, Layout) else checked(population).layout

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Any:
        """Return one assignment: 0 or 1 for each of `units`, with no randomness but ``rng``'s."""

    @abstractmethod
    def unit_probabilities(self) -> Any:
        """Return the chance that each of `units` is treated, or one for all the eligible."""

    def list_assignments(self, most: int) -> tuple[Any, Any] | None:
        """Return every assignment, a row each, and their chances; None if over ``most``.

        A subclass need not write it. If it does, `evaluate` is exact for small designs.
        """
        return None

    def can_draw(self, treated: Bools) -> bool:
        """Return False if it is known that the design never gives this assignment."""
        return True

    @property
    def labels(self) -> pd.Index:
        """The cluster labels."""
        return self.layout.labels

    @property
    def units(self) -> pd.Index:
        """The unit ids, in the order of the population that the design was made for."""
        return self.layout.everyone.units

    @property
    def eligible(self) -> Bools:
        """Whether each of `units` can be treated."""
        return self.layout.eligible

    @property
    def measured(self) -> Bools:
        """Whether each of `units` is to have an outcome."""
        return self.layout.measured

    @property
    def clusters(self) -> pd.Index:
        """Each unit's cluster label."""
        return self.layout.everyone.labels[self.layout.everyone.index]

    @cached_property
    def groups(self) -> Layout:
        """The sets of units to which the first stage gives counts."""
        return self.layout.regrouped(np.arange(self.layout.n_units))

    @property
    def is_saturation_design(self) -> bool:
        """Whether the treated units of each cluster are a uniform draw, given their number."""
        return self.groups is self.layout

    @property
    def is_rerandomized(self) -> bool:
        """Whether it keeps only some of another design's draws."""
        return self.base is not None

    @property
    def is_restricted(self) -> bool:
        """Whether blocks, balance or a quota tie its draws in ways that variance formulas miss."""
        return self.is_rerandomized or self.blocks is not None

    @property
    def has_exact_total(self) -> bool:
        """Whether it is known that every draw treats the same number of units."""
        return np.array_equal(*self.count_range())

    @property
    def keeps_clusters_whole(self) -> bool:
        """Whether it rounds saturations to whole clusters, and so lets the total vary."""
        return False

    @property
    def dealt_saturations(self) -> Floats | None:
        """The sorted saturations, if it permutes one list of them over the clusters."""
        return None

    def most_treated(self) -> float | None:
        """Return the most units that a draw can treat, if a formula gives it."""
        return None

    @property
    def has_fixed_counts(self) -> bool:
        """Whether the clusters' counts are left to chance only in their rounding, if at all."""
        return np.array_equal(*self.count_range())

    @property
    def probabilities(self) -> pd.Series:
        """The chance that a unit of each cluster is treated."""
        shares = self.cluster_totals(self.group_probabilities() * self.groups.sizes)
        chances = (
            self.group_probabilities() if self.is_saturation_design else shares / self.layout.sizes
        )
        return pd.Series(chances, self.labels, name="probability", copy=True)

    @property
    def expected_treated(self) -> float:
        """The mean number of treated units."""
        return float(self.group_probabilities() @ self.groups.sizes)

    def group_probabilities(self) -> Floats:
        """Return the chance that a unit of each of the `groups` is treated."""
        return custom.probabilities(self.unit_probabilities, self.layout, type(self).__name__)

    def cluster_totals(self, by_group: Any) -> Any:
        """Add up values by group, along the last axis, in each cluster."""
        if self.is_saturation_design:
            return by_group
        return (self._clusters_of_groups @ by_group.T).T

    @cached_property
    def _clusters_of_groups(self) -> Any:
        return (self.layout.membership @ self.groups.membership.T > 0).astype(np.int64)

    def count_range(self) -> tuple[Ints, Ints]:
        """Return bounds on the number treated in each cluster."""
        chances, sizes = self.group_probabilities(), self.groups.sizes
        return self.cluster_totals(sizes * (chances == 1)), self.cluster_totals(
            sizes * (chances > 0)
        )

    def saturation_distribution(self) -> tuple[Floats, Floats]:
        """Return the saturations that clusters get, before rounding, and how often each does."""
        stages = next(self.stages(500, 0))
        return stages.saturations.ravel(), np.full(
            stages.saturations.size, 1 / stages.saturations.size
        )

    def list_stages(self, most: int) -> tuple[Stages, Floats] | None:
        """Return first stages and their chances, which may repeat and need not sum to 1."""
        listed = self.list_assignments(most)
        if listed is None:
            return None
        treated, chances = custom.listing(listed, self.layout, type(self).__name__)
        return self._stages_of(treated), chances

    def list_first_stages(self, most: int) -> Listing | None:
        """Return every first stage with its chance, or None if finding them takes ``most`` rows.

        A design that is nothing but a list returns it whatever its length.
        """
        listed = self.list_stages(most)
        return listed and usable(self.cluster_totals(listed[0].counts), listed[1], self.layout)

    def list_both_stages(self, most: int) -> tuple[Floats, Bools, Floats] | None:
        """Return every draw's saturations, assignment and chance; None if over ``most``."""
        if (first := self.list_stages(most)) is None:
            return None
        stages, chances = distinct(*first, self.layout)
        if (second := self.second_stage.listed(stages.counts, most)) is None:
            return None
        treated, rows = second
        return stages.saturations[rows], treated, (chances / np.bincount(rows))[rows]

    def permuted_counts(self) -> Listing | None:
        """For clusters of one size: a few rows whose uniform permutations are the first stage."""
        return None

    @property
    def _words(self) -> int:
        """The number of raw random words that one first stage takes."""
        return 1

    def _draw(self, words: Ints) -> Stages:
        """Turn each row of words into a first stage, which may leave an arm empty."""
        name = type(self).__name__
        rows = [custom.drawn(self.draw, word, self.layout, name) for word in words[:, 0]]
        return self._stages_of(np.array(rows))

    def _stages_of(self, counts: Ints) -> Stages:
        return Stages(counts, self.cluster_totals(counts) / self.layout.sizes)

    def stages(self, draws: int, seed: int, width: int = 0) -> Iterator[Stages]:
        """Yield the first stages with both arms filled, in batches that affect no result.

        ``width`` is the number of values that the caller will hold for each.
        """
        left, bits = checks.whole(draws, "draws", 1), stream(seed, Purpose.FIRST_STAGE)
        step = max(1, BATCH_CELLS // max(width, len(self.groups.sizes)))
        step -= step % 64 * (step > 64)  # Compiled code takes 64 draws at a time.
        while left:
            stages = self._draw(bits.random_raw((min(left, step), self._words)))
            if not (filled := has_both_arms(stages.counts, self.layout)).all():
                stages = stages.take(filled)
            if len(stages.counts):
                left -= len(stages.counts)
                yield stages

    @cached_property
    def second_stage(self) -> SecondStage:
        """What picks the units of each group, given its count."""
        return SecondStage(self.groups)

    def both_stages(self, draws: int, seed: int) -> Iterator[tuple[Stages, Bools]]:
        """Yield batches of first stages, each with its assignments."""
        bits = stream(seed, Purpose.SECOND_STAGE)
        for stages in self.stages(draws, seed, len(self.units)):
            yield stages, self.second_stage.draw(stages.counts, bits)

    def first_stages(self, draws: int, seed: int) -> Ints:
        """Draw the clusters' counts ``draws`` times, one row each.

        The first row is the one that ``assign(seed)`` uses, and more draws only add rows.
        """
        return np.concatenate([self.cluster_totals(s.counts) for s in self.stages(draws, seed)])

    def assignments(self, draws: int, seed: int) -> Iterator[Bools]:
        """Yield ``draws`` assignments in batches: a row per draw, a column per unit in row order.

        The first row is ``assign(seed)``.
        """
        return (self.layout.to_all_units(treated) for _, treated in self.both_stages(draws, seed))

    def assign(self, seed: int) -> pd.DataFrame:
        """Draw the assignment.

        Under a built-in design, a seed gives each unit id the same treatment whatever the order
        of the rows, the machine or the version of NumPy.

        Parameters
        ----------
        seed : int
            A whole number. Record it: with the saved design it reproduces the assignment.

        Returns
        -------
        pandas.DataFrame
            One row per unit, in the population's order: ``unit``, ``cluster``, ``block`` if there
            are blocks, the cluster's ``saturation`` before rounding, the unit's ``probability``
            of treatment over both stages, and ``treated`` (0 or 1). An ineligible unit has the
            probability 0.
        """
        stages, treated = next(self.both_stages(1, seed))
        layout, chances = self.layout, self.group_probabilities()[self.groups.index]
        return assignment_table(
            layout.everyone,
            layout.to_all_units(treated[0]),
            layout.to_all_clusters(stages.saturations[0]),
            layout.to_all_units(chances),
            layout.blocks_for_all(self.block_labels()),
        )

    def block_labels(self) -> pd.Index | None:
        """Return `blocks` in the order of ``labels``."""
        if self.blocks is None:
            return None
        return self.layout.cluster_labels(self.blocks, "block")

    def save(self, path: str | os.PathLike[str], *, seed: int | None = None) -> None:
        """Write the design as JSON, for `load_design`. An existing file is replaced.

        Parameters
        ----------
        path : str or path
        seed : int, optional
            The seed of the fielded assignment, to keep with the design as ``saved_seed``.
        """
        seed = self.saved_seed if seed is None else checks.whole(seed, "seed")
        write_design(path, self.layout, self.record(), seed, self.saved_plan)

    def record(self) -> dict[str, Any]:
        """Return what, besides the layout, rebuilds the design, in the types of JSON."""
        raise InputError(
            f"{type(self).__name__} is a design of your own, and design.json holds no code. Keep "
            "your script and its seed, and write the assignment with so.write_csv."
        )

    def _headline(self, name: str) -> str:
        mean = f"{self.expected_treated:,.1f}".removesuffix(".0")
        return (
            f"{name} design: expects to treat {mean} of {self.layout.counted} "
            f"in {len(self.labels):,} clusters{self._in_blocks()}"
        )

    def _in_blocks(self) -> str:
        labels = self.block_labels()
        return "" if labels is None else f" and {labels.nunique():,} blocks"

    def _title(self) -> str:
        return self._headline(type(self).__name__)

    @override
    def to_frame(self) -> pd.DataFrame:
        fewest, most = self.count_range()
        columns = {"size": self.layout.sizes, "fewest": fewest, "most": most}
        return pd.DataFrame({**columns, "probability": self.probabilities}, self.labels)


def cluster_order(population: Any, design: Any) -> Ints:
    """Check that a design fits a population; return the columns that put it in that order."""
    layout = checked(population).layout
    example = "solution.design, or one such as so.stratified(population)"
    return np.argsort(checks.instance(design, "design", Design, example).layout.match(layout))
