"""Before and after the experiment: inputs, power, sensitivity and analysis."""

__all__: list[str] = []
