"""Schemes that take the active path with the fewest hops, and then its cheapest backup (active path first)."""

from controller_shared.network.information import Information
from controller_shared.routing.scheme import Scheme


class DpimApf(Scheme):
    """Routes the active path first, and prices backups from DPIM's adverts."""


class SurvivableRouting(Scheme):
    """Routes the active path first, and prices backups from complete information."""

    information = Information.COMPLETE


class SuccessiveSurvivableRouting(SurvivableRouting):
    """Routes as `SurvivableRouting` does, and then moves backups for as long as that lowers the total."""

    central = True
    moves_all_backups = True
