"""Proved optima of small problems, by SCIP's branch and bound."""

from typing import Any

import numpy as np
from scipy import sparse

from formulations.forms.base import Form
from formulations.forms.composite import MaxForm, SumForm
from formulations.forms.quartic import Quartic
from formulations.support.errors import SolverError
from formulations.support.options import argument
from formulations.support.typing import Floats, Sparse
from satopt._quiet import quiet
from satopt.solvers.base import SolverOptions, SolverResult
from satopt.solvers.program import Program

_MOST_BINARIES = 50_000
_MOST_TERMS = 500_000
_DEFAULT_SECONDS = 60.0
_TOLERANCE = 1e-8
# In units. Presolving can lose the only point of an equality; results are rechecked anyway.
_ROW_SLACK = 1e-6


class Scip:
    """Takes the built-in and quadratic objectives, their sums and worst cases, with linear limits.

    With no time limit it stops after a minute, because a hard problem could take for ever.
    """

    name = "scip"

    def solve(self, program: Program, options: SolverOptions) -> SolverResult:
        """Return SCIP's best design and its bound."""
        region = program.region
        if program.form.calls_user or region.curves:
            raise SolverError(
                "SCIP cannot see inside a function of the saturations. "
                f"Use {argument('solver', 'auto')}."
            )
        if region.n_choices > _MOST_BINARIES or program.form.cost > _MOST_TERMS:
            raise SolverError(
                f"SCIP is for small problems, and this has {region.n_choices:,} possible counts "
                f"and about {program.form.cost:,} terms. Use {argument('solver', 'auto')}."
            )
        known = region.middle if options.start is None else options.start / program.sizes
        # SCIP's tolerances are absolute, so the objective should be well above 1.
        scale = max(min(abs(program.value(known)), program.scale), 1e-3 * program.scale) / 100
        built = _Model(program, scale)
        model, left = built.model, options.clock.left
        model.setParam("limits/time", left if np.isfinite(left) else _DEFAULT_SECONDS)
        # The counts are whole, so local solves add little, and their library can crash the process.
        model.setParam("nlp/disable", True)
        model.setParam("limits/gap", options.gap)
        model.setParam("numerics/feastol", _TOLERANCE)
        model.setParam("randomization/randomseedshift", options.seed % 2**30)
        with quiet():
            model.optimize()
        if (status := model.getStatus()) == "userinterrupt":  # SCIP takes Ctrl-C for itself.
            raise KeyboardInterrupt
        if not model.getNSols():
            return SolverResult(timed_out=status == "timelimit", note=f"it stopped as {status}")
        counts = np.rint([model.getVal(count) for count in built.counts])
        bound = model.getDualbound()
        bound = (
            -np.inf
            if model.isInfinity(abs(bound))
            else bound - 10 * _TOLERANCE * (100 + abs(bound))
        )
        note = f"{model.getNNodes():,} nodes"
        return SolverResult(counts / program.sizes, scale * bound, status == "timelimit", note)


class _Model:
    """One binary for each count of each cluster, so that a cluster's own terms are linear."""

    def __init__(self, program: Program, scale: float) -> None:
        try:
            import pyscipopt
        except ImportError:
            raise SolverError(
                "SCIP is not installed. Run pip install pyscipopt, or use "
                f"{argument('solver', 'auto')}."
            ) from None
        self._sum, self.model, region = pyscipopt.quicksum, pyscipopt.Model(), program.region
        self.model.hideOutput()
        choices = [region.choices(j) for j in range(len(region.sizes))]
        self._pi = [counts / size for counts, size in zip(choices, region.sizes, strict=True)]
        self._picks = [[self.model.addVar(vtype="B") for _ in counts] for counts in choices]
        for picks in self._picks:
            self.model.addCons(self._sum(picks) == 1)
        self.counts = self._variables([counts * 1.0 for counts in choices], "I")
        self._x = self._variables([pi - region.setting.share for pi in self._pi])
        self.model.addCons(self._sum(self.counts) == region.total)
        rows = region.rows.per_unit(region.sizes)
        opened = self._tables([1.0 * (counts > 0) for counts in choices])
        terms = self._times(sparse.hstack([rows.matrix, rows.all_charges]), self.counts + opened)
        for level, low, high in zip(terms, rows.low, rows.high, strict=True):
            if np.isfinite(low):
                self.model.addCons(level >= low - _ROW_SLACK)
            if np.isfinite(high):
                self.model.addCons(level <= high + _ROW_SLACK)
        self.model.setObjective(self._objective(program.form, 1 / scale))

    def _tables(self, tables: list[Floats]) -> list[Any]:
        """Return, for each cluster, the entry of its table at the count that it picks."""
        return [
            self._sum(value * pick for value, pick in zip(table.tolist(), picks, strict=True))
            for table, picks in zip(tables, self._picks, strict=True)
        ]

    def _variables(self, tables: list[Floats], kind: str = "C") -> list[Any]:
        variables = [self.model.addVar(vtype=kind, lb=t.min(), ub=t.max()) for t in tables]
        for variable, entry in zip(variables, self._tables(tables), strict=True):
            self.model.addCons(variable == entry)
        return variables

    def _times(self, matrix: Sparse, vector: list[Any]) -> list[Any]:
        rows = matrix.tolil()
        return [
            self._sum(value * vector[k] for k, value in zip(columns, values, strict=True))
            for columns, values in zip(rows.rows, rows.data, strict=True)
        ]

    def _dot(self, left: list[Any], right: list[Any]) -> Any:
        return self._sum(a * b for a, b in zip(left, right, strict=True))

    def _above(self, *expressions: Any) -> Any:
        variable = self.model.addVar(lb=None)
        for expression in expressions:
            self.model.addCons(expression <= variable)
        return variable

    def _objective(self, form: Form, scale: float) -> Any:
        if isinstance(form, MaxForm):
            return self._above(*(self._objective(part, scale) for part in form.parts))
        if isinstance(form, SumForm):
            terms = zip(form.weights, form.parts, strict=True)
            return self._sum(self._objective(part, scale * weight) for weight, part in terms)
        if not isinstance(form, Quartic):
            raise SolverError(f"SCIP cannot take {form.kind}. Use {argument('solver', 'auto')}.")
        return self._quartic(form * scale)

    def _quartic(self, form: Quartic) -> Any:
        x, clusters = self._x, list(enumerate(self._pi))
        total = self._sum(self._tables([form.own_values(pi, j) for j, pi in clusters]))
        if form.pairs.nnz:
            total += self._above(self._dot(x, self._times(form.pairs / 2, x)))
        for weight, bias in form.squares:
            own = [
                np.polyval([bias.diagonal[j], bias.linear[j], 0], pi - form.centre)
                for j, pi in clusters
            ]
            whole = bias.constant + self._sum(self._tables(own))
            if bias.cross.nnz:
                whole += self._dot(x, self._times(bias.cross / 2, x))
            root = self.model.addVar(lb=None)
            self.model.addCons(root == weight**0.5 * whole)
            square = self.model.addVar(lb=0)
            self.model.addCons(root * root <= square)
            total += square
        if coupling := form.coupling:
            v = self._variables([pi * (1 - pi) for pi in self._pi])
            vx = self._variables([pi * (1 - pi) * (pi - form.centre) for pi in self._pi])
            linked = self._dot(v, self._times(coupling.first, x))
            linked += self._dot(vx, self._times(coupling.second, x))
            linked += self._dot(v, self._times(coupling.interaction / 2, v))
            for weight, between in coupling.dispersions:
                rows, owners, signs = between.squares
                for row, j, sign in zip(self._times(rows, x), owners, signs.tolist(), strict=True):
                    linked += weight * sign * v[j] * row * row
            total += self._above(linked)
        return total
