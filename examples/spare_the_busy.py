"""A scheme of one's own: active paths keep off arcs that are nearly full.

dpim run --scheme examples/spare_the_busy.py
dpim compare paper-dynamic --schemes dpim-apf,examples/spare_the_busy.py --sweep aversion=0,2,8
"""

from typing import ClassVar

from dpim_lab import Demand, Information, Scheme, View, cheapest_path


class SpareTheBusy(Scheme):
    information = Information.DPIM  # what the nodes advertise, and so what `view` holds
    defaults: ClassVar = {"aversion": 2}  # set by --param aversion=8

    def active_path(self, view: View, demand: Demand) -> tuple[int, ...] | None:
        capacity = view.topology.capacity

        def cost(arc: int) -> float | None:
            left = view.residual[arc] - demand.bandwidth
            if left < 0:
                return None  # no room, or the arc is down
            used = 1 - left / capacity[arc]
            return demand.bandwidth * (1 + self.params["aversion"] * used**2)

        return cheapest_path(view.topology, demand.source, demand.target, cost)

    # The choice of the backup is inherited, and so is the search for another active path if this one leaves no
    # backup.
