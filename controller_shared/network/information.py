"""The information models, which say how much the nodes advertise about their links."""

from enum import StrEnum


class Information(StrEnum):
    """Says what a scheme needs the nodes to advertise. It also decides how backups are booked."""

    # Only each arc's free bandwidth (R) is advertised, and backups share nothing.
    RESIDUAL = "residual"
    # Each arc's pool of shared backup bandwidth (B) and each risk's active traffic (A) are added.
    # A backup reserves what the ingress estimates from these.
    SPI = "spi"
    # In place of A, a risk's peak (P) is advertised: the most that its failure would move onto any one arc.
    DPIM = "dpim"
    # R and B are advertised, with each arc's backup profile: what every risk would move onto that arc.
    COMPLETE = "complete"
