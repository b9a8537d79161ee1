"""Finds the offline bound: the least bandwidth that a trace needs if every request is known in advance."""

from dpim_lab.analysis.bound.offline import NoFitError, OfflineTotal, offline_total

__all__ = ["NoFitError", "OfflineTotal", "offline_total"]
