"""Plain active path first: the fewest hops, then the cheapest backup."""

from controller_shared.network.information import Information
from controller_shared.routing.scheme import Scheme


class DpimApf(Scheme):
    """Active path first, on DPIM's scalars."""


class SurvivableRouting(Scheme):
    """Active path first, on complete information."""

    information = Information.COMPLETE


class SuccessiveSurvivableRouting(SurvivableRouting):
    """As sr; then backups move while that lowers the total."""

    central = True
    moves_all_backups = True
