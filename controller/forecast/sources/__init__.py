"""The sources of scenarios. The module named by `uncertainty.source` offers a `SOURCE`."""
