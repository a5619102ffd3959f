"""The flags that say how many to treat, and within what constraints."""

from dataclasses import dataclass
from typing import Annotated

from satopt.cli.options.common import flag, switch


@dataclass(frozen=True)
class Limits:
    """How many to treat, and the constraints."""

    treated: Annotated[
        str, flag("SHARE|N", "A share such as 0.5, a count, or a range such as 0.2:0.5.")
    ] = "0.5"
    min_saturation: Annotated[float, flag("X", "The lowest share treated in a cluster.")] = 0.0
    max_saturation: Annotated[float, flag("X", "The highest share treated in a cluster.")] = 1.0
    exempt_small_clusters: Annotated[
        bool, switch("--exempt-small-clusters", "Lift those two where no whole count meets them.")
    ] = False
    levels: Annotated[str | None, flag("X,X,...", "The only saturations allowed.")] = None
    budget: Annotated[float | None, flag("X", "The most that treatment may cost.")] = None
    cost: Annotated[str | None, flag("X|COL", "The cost of treating one unit, by cluster.")] = None
    cost_per_cluster: Annotated[
        str | None, flag("X|COL", "A fixed cost for each cluster with anyone treated.")
    ] = None
    max_clusters: Annotated[int | None, flag("N", "The most clusters with anyone treated.")] = None
