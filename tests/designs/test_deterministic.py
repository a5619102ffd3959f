import pytest

import satopt as so


def test_counts_are_matched_by_label(village):
    design = so.DeterministicDesign(village(), {100: 5, 2: 1, 10: 2, 9: 0})
    assert design.counts.to_dict() == {2: 1, 9: 0, 10: 2, 100: 5}
    assert design.saturations.to_dict() == {2: 0.2, 9: 0, 10: 0.5, 100: 1}
    assert design.counts_on(village(cast=str)).tolist() == [2, 5, 1, 0]


def test_editing_the_counts_leaves_the_design_alone(village):
    design = so.DeterministicDesign(village(), [1, 2, 3, 4])
    counts = design.counts
    counts[2] = 5
    assert design.counts[2] == 1


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([1, 2, 5, 1], "5 for cluster 10.*size, 4"),
        ([1, -1, 1, 1], "-1 for cluster 9"),
        ([0.5, 1, 1, 1], "0.5 for cluster 2"),
        ([1, 1, 1], "3 values"),
        ({2: 1}, "no value for cluster 9"),
        ([0, 0, 0, 0], "both arms"),
        ([5, 7, 4, 5], "both arms"),
    ],
)
def test_bad_counts(village, counts, message):
    with pytest.raises(so.InputError, match=message):
        so.DeterministicDesign(village(), counts)
