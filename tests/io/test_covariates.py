import pytest

import satopt as so


@pytest.fixture
def read(tmp_path):
    def run(*cells):
        rows = "".join(f"u{i},{i % 2},{cell}\n" for i, cell in enumerate(cells))
        (tmp_path / "units.csv").write_text(f"unit,cluster,x\n{rows}", encoding="utf-8")
        return so.read_population(tmp_path / "units.csv", covariates="x")

    return run


def test_similar_spellings_are_one_category(read):
    population = read("East Side", "East\xa0Side", "east side", "East Side", "North", "")
    assert population.covariates["x"].fillna("-").tolist() == ["East Side"] * 4 + ["North", "-"]
    assert any("respelt the category" in note for note in population.notes)


def test_codes_with_leading_zeros_are_categories(read):
    assert read("01", "02", "10", "01").covariates["x"].tolist() == ["01", "02", "10", "01"]
    assert read("0", "2", "10", "0.5").covariates["x"].tolist() == [0, 2, 10, 0.5]


@pytest.mark.parametrize("form", ["{}%", "${}", "{} €"])
def test_amounts_are_not_taken_for_categories(read, form):
    with pytest.raises(so.InputError, match=r"line 2.*not a number"):
        read(*map(form.format, (12, 15, 12, 40)))


def test_price_bands_are_categories(read):
    assert read("$", "$$", "$", "$$$").covariates["x"].nunique() == 3
