"""The least bandwidth that a trace needs, had every request been known in advance."""

from dpim_lab.analysis.bound.offline import NoFitError, OfflineTotal, offline_total

__all__ = ["NoFitError", "OfflineTotal", "offline_total"]
