"""Active path first with the potential backup cost (APF-PBC).

An arc costs an active path more if its risks already need much backup bandwidth, since a backup would then have
less to share.
"""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from controller_shared.errors import InputError
from controller_shared.network.information import Information
from controller_shared.network.topology import Path
from controller_shared.routing.scheme import Demand, Scheme
from controller_shared.routing.search import cheapest_active
from controller_shared.routing.view import View

_EQ8_GAMMA = 0.6


def phi(share: float) -> float:
    """Return the slope of Eq. 8, where `share` is the request's bandwidth over the largest peak in the network.

    The paper's two constants are legible in the scan, but the form of the function is our reading.
    """
    return 1.2 * (1 - math.exp(-share / 0.2))


class DpimP(Scheme):
    """Runs APF-PBC on DPIM's adverts. This is the paper's own scheme."""

    defaults: ClassVar[Mapping[str, float]] = {"c": 0.5, "gamma": 0, "equation": 9}

    def __init__(self, params: Mapping[str, float] | None = None) -> None:
        super().__init__(params)
        if self.params["equation"] not in (8, 9):
            raise InputError(f"parameter equation must be 8 or 9, not {self.params['equation']:g}")
        self.needs_totals = self.params["equation"] == 8
        if self.needs_totals and self.information is Information.SPI:
            raise InputError("Eq. 8 needs the active profiles, which SPI does not have; use equation=9")
        if self.needs_totals and "gamma" not in (params or {}):
            self.params["gamma"] = _EQ8_GAMMA

    def cost_terms(self, view: View, bandwidth: int) -> tuple[float, float, Sequence[int]]:
        """Return `base`, `slope` and `load`, such that an arc costs an active path `base + slope * load[risk]`.

        That is the bandwidth plus the potential backup cost. It is multiplied by the largest peak and divided
        by the bandwidth, so that costs which are equal stay exactly equal as floats.
        """
        most = max(view.peak) if view.peak else 0
        if not most:
            return 1, 0, view.peak
        base = most + self.params["gamma"] * bandwidth
        if self.needs_totals:
            return base, phi(bandwidth / most) / len(view.residual), view.total
        return base, self.params["c"], view.peak

    def active_path(self, view: View, demand: Demand) -> Path | None:
        base, slope, load = self.cost_terms(view, demand.bandwidth)
        return cheapest_active(view, demand.source, demand.target, demand.bandwidth, base, slope, load)


class SpiP(DpimP):
    """Runs APF-PBC on SPI's adverts."""

    information = Information.SPI


class SciP(DpimP):
    """Runs APF-PBC on complete information."""

    information = Information.COMPLETE


class DpimProbe(DpimP):
    """Routes as `DpimP` does, but a probe along the active path gathers exact backup prices."""

    probes = True
