"""The best saturations for a regression: how many clusters to allocate to each.

The variance is convex in the shares of the clusters, so the optimum over fractional shares is a
lower bound. A search then finds whole numbers of clusters, on as few saturations as it can.
"""
