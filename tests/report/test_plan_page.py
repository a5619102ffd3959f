import dataclasses
import re

import numpy as np
import pandas as pd
import pytest

import satopt as so
from satopt.planning.plans.shapes import SHAPES
from satopt.report.wording import PlanInWords


@pytest.fixture(scope="module")
def plan():
    """Rings, on which patches win unless the spillover ignores the graph."""
    rng, units = np.random.default_rng(0), np.arange(128)
    previous = rng.normal(size=128)
    population = so.Population(
        units // 16,
        baseline=previous + np.repeat(rng.normal(size=8), 16) + rng.normal(size=128) / 5,
        previous=previous,
        covariates=pd.DataFrame({"<script>": rng.normal(size=128)}),
        graph=pd.DataFrame({"source": units, "target": units // 16 * 16 + (units + 1) % 16}),
        spillover=5,
    )
    return so.plan(population, shape_sd=0)


@pytest.fixture
def page(tmp_path):
    def write(plan, **options):
        so.write_report(plan, tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def test_the_page_leads_with_the_plan_and_its_caution(plan, page):
    text = page(plan, seed=3)
    assert re.findall("<h2>(.*?)</h2>", text) == [
        "The candidates' errors",
        "If the spillover has another shape",
        "Covariate balance",
        "The validator's checks",
        "Assumptions",
        "For a pre-analysis plan",
        "To reproduce it",
        "To analyse it",
    ]
    assert SHAPES["whole cluster"] in re.search('class="caution".*', text.split("<h2>")[0])[0]
    assert "<script" not in text
    paragraph = re.search("(?s)<blockquote>.*</blockquote>", text)[0]
    figures = (f"{plan.detectable_effect:.3g}", f"{plan.estimator.icc:.3g}", "seed 3")
    for words in ("total effect", "the baseline", "randomization test", "missing", *figures):
        assert words in paragraph
    assert "--units UNITS --baseline COL" in text


def test_with_no_seed_there_is_no_balance(plan, page):
    failed = so.Validation((so.Check("coverage", False, "too low"),), None)
    text = page(dataclasses.replace(plan, validation=failed))
    assert "Covariate balance" not in text
    assert "did not pass this plan" in text


def test_a_loaded_plan_is_refused(plan, page, tmp_path):
    plan.save(tmp_path / "design.json")
    with pytest.raises(so.InputError, match="loaded from a file"):
        page(so.load_plan(tmp_path / "design.json", plan.population))


def test_each_design_is_described(plan):
    population = plan.population
    for name, design, words in (
        ("even split", so.stratified(population), "same share"),
        ("patches of 4", so.patches(population, 4), "32 patches"),
        ("whole clusters", so.clustered(population), "Whole clusters"),
        ("optimum", so.DeterministicDesign(population, [4, 12] * 4), "fixed number"),
        ("optimum", so.RandomizedDesign(population, [0.25, 0.75] * 4), "(25% or 75%)"),
    ):
        assert words in PlanInWords(dataclasses.replace(plan, name=name, design=design)).design
