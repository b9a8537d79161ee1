"""These are the keys of a scenario that `dpim plan` and `dpim availability` read. A run ignores them."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.settings import NonNegative, Positive, Strict
from scenarios.traffic.model import Magnitude

CostBy = Literal["hop", "km", "file"]
Hours = Annotated[float, Field(gt=0)]  # inf means that a thing never fails


class PlanOptions(Strict):
    """The options of a plan: what capacity costs, and how long to look for the cheapest plan."""

    cost: CostBy = "hop"
    module: Magnitude | None = None  # capacity comes in multiples of this
    time_limit: NonNegative = 50  # in seconds


class FailureRates(Strict):
    """The mean times between failures and to repair, for each link, node or risk group that has none of its own."""

    mtbf_h: Hours | None = None  # with None, a link's time follows from its length
    mttr_h: Positive = 12
    node_mtbf_h: Hours | None = None
    srlg_mtbf_h: Hours | None = None
