"""What the server of forking.py loads first, for every worker."""

from emsim import resources

resources.collect_seldom()

from emsim.runner import pool, work  # noqa: E402, F401
