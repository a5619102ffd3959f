"""The tables and the cautions that explain a plan. The chosen pair is first in each mapping."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from formulations.estimators.base import Estimator
from formulations.estimators.effect import ANY
from formulations.estimators.regression import Regression
from formulations.population import Population
from formulations.support.checks import listing
from formulations.support.display import cell
from formulations.support.options import argument
from satopt.designs import Design
from satopt.designs.drawing import Draws
from satopt.planning.comparison import varying_total
from satopt.planning.detection import standardised_effect
from satopt.planning.plans.candidates import left_out
from satopt.planning.plans.checking import Intervals
from satopt.planning.plans.scoring import Score
from satopt.planning.plans.shapes import SHAPES

STATED = "as stated"
_FRAGILE = 1.5  # times another candidate's RMSE, under another shape
_MORE_EXPOSED = 1.1  # times the chosen pair's variance
_WIDE = 1.15  # times the width that a known standard deviation would give
_LACKS = {
    "biased": "is biased",
    "too few draws": "has too few distinct draws",
    "too few split": "compares the arms inside only one or two clusters",
}
_TERMS = {None: "no exposure", "linear": "linear", "by_arm": "slope by arm", "levels": "levels"}


def short_name(estimator: Estimator, population: Population) -> str:
    """Name an estimator in a table."""
    if not isinstance(estimator, Regression):
        return estimator.description.removeprefix("the ")
    used = {column.covariate for column in estimator.covariate_columns(population)}
    only = ""
    if estimator.covariates is not None and used <= {"baseline"}:
        only = ", baseline only" if used else ", no covariates"
    elif estimator.covariates is not None:
        only = ", no cluster means"
    return f"{'GLS' if estimator.icc else 'OLS'}, {_TERMS[estimator.exposure]}{only}"


def error_in_words(score: Score, shape_sd: float) -> str:
    """Return the RMSE, and what the pair lacks."""
    return f"{np.sqrt(score.mse(shape_sd)):.3g}{', with no interval' * bool(score.lacks)}"


def meaning(population: Population, design: Design, estimator: Estimator) -> list[str]:
    """Return a note if the effect is one between the design's saturations."""
    if not isinstance(estimator, Regression) or estimator.exposure != "levels":
        return []
    note = "The regression compares clusters by the saturation that they were assigned."
    if ANY in estimator.estimand.exposure:
        dealt = design.saturation_distribution()[0]
        levels = np.unique(dealt[dealt > 0].round(2))
        span = " to ".join(f"{level:.0%}" for level in np.unique(levels[[0, -1]]))
        note += f" Here 'any' stands for {span}, and another design would measure another effect."
    size = Draws(population, design).true_value(estimator)
    return [f"{note} If the guesses are right, the effect is {cell(size)}."]


def comparison(
    population: Population, scores: Mapping[str, Score], shape_sd: float
) -> pd.DataFrame:
    """Return each candidate's best estimator and its error."""
    needed = standardised_effect(0.05, 0.8)
    rows = {
        name: {
            "estimator": short_name(each.estimator, population),
            "bias": each.bias,
            "standard_deviation": np.sqrt(each.variance),
            "rmse": np.sqrt(each.mse(shape_sd)),
            "mse": each.mse(shape_sd),
            "detectable_effect": needed * np.sqrt(each.variance) + abs(each.bias),
            "interval": not each.lacks,
            "reason": each.lacks,
        }
        for name, each in scores.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("design")


def by_shape(scores: Mapping[str, Score]) -> pd.DataFrame:
    """Return each candidate's RMSE if the guessed spillover has each shape."""
    rows = [[each.bias**2 + each.variance, *each.by_shape] for each in scores.values()]
    return pd.DataFrame(np.sqrt(rows), pd.Index(list(scores), name="design"), [STATED, *SHAPES])


def cautions(
    population: Population,
    design: Design,
    scores: Mapping[str, Score],
    shape_sd: float,
    intervals: Intervals,
) -> list[str]:
    """Return what to know about the chosen pair before fielding it."""
    notes, chosen = [], next(iter(scores.values()))
    if chosen.lacks:
        cause = _LACKS[chosen.lacks]
        notes.append(
            f"No candidate supports both a test and an interval for this effect, and this one "
            f"{cause}. Use more clusters, give the graph, or loosen the constraints."
        )
    elif intervals.half_width > _WIDE * 1.96:
        needed = intervals.half_width + standardised_effect(0.05, 0.8) - 1.96
        notes.append(
            "The detectable effect is that of a test that knows the standard deviation. The real "
            f"test must estimate it, and needs about {cell(needed * chosen.variance**0.5)}."
        )
    lowest = min(scores, key=lambda name: (bool(scores[name].lacks), scores[name].mse(shape_sd)))
    if not chosen.lacks and scores[lowest].mse(shape_sd) < 0.999 * chosen.mse(shape_sd):
        why = "it is more complicated, and the gain is too small to tell from sampling noise"
        if scores[lowest].systematic > chosen.systematic + 1e-4 * chosen.variance:
            why = "it has some bias, which no interval would show"
        elif scores[lowest].variance > _MORE_EXPOSED * chosen.variance:
            why = "it would suffer more if the coming shocks are larger than expected"
        notes.append(f"{lowest!r} has a somewhat lower RMSE, but {why}.")
    if unused := left_out(population, chosen.estimator):
        notes.append(
            f"The estimator leaves out {listing(unused, 8)}: adjusting for more covariates is "
            "predicted to cost more precision than it gains."
        )
    if not population.has_interference and not shape_sd:
        notes.append("The plan assumes that there is no spillover. If there may be, give a guess.")
    table = by_shape(
        {name: each for name, each in scores.items() if each.lacks in ("", chosen.lacks)}
    )
    shape = (table.iloc[0] / table.min()).drop(STATED).idxmax()
    if table[shape].iloc[0] > _FRAGILE * table[shape].min():
        notes.append(
            f"If {SHAPES[shape]}, this plan's RMSE is {cell(table[shape].iloc[0])}, against "
            f"{cell(table[shape].min())} for {table[shape].idxmin()!r}, and its interval can miss. "
            f"If that is plausible, raise {argument('shape_sd')} from {cell(shape_sd)}."
        )
    return notes + varying_total(design)
