"""The information models of the paper."""

from enum import StrEnum


class Information(StrEnum):
    """What a scheme needs advertised. It also decides how backups are booked."""

    RESIDUAL = "residual"  # R; backups are not shared
    SPI = "spi"  # R, B and A; backups reserve the ingress's estimate
    DPIM = "dpim"  # R, B and P
    COMPLETE = "complete"  # R, B and every backup profile
