from scipy import stats

import satopt as so

KINDS = {
    "deterministic": lambda p: so.DeterministicDesign(
        p, dict(zip(p.labels, p.sizes // 2, strict=True))
    ),
    "unbiased": lambda p: so.RandomizedDesign(p, [0.1, 0.35, 0.6, 0.95]),
    "floor": lambda p: so.RandomizedDesign(p, [0.1, 0.35, 0.6, 0.95], rounding="floor"),
    "stratified": so.stratified,
    "clustered": lambda p: so.clustered(p, 0.4),
    "independent": lambda p: so.IndependentDesign(
        p, stats.rv_discrete(values=([0.3, 0.75], [0.6, 0.4]))
    ),
    "balanced": lambda p: so.balance(p, so.symmetric_beta(p, 1), keep=0.5, seed=3, pool=12),
}
