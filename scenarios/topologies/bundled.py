"""These are the networks that come with dpim, by name."""

from collections.abc import Callable
from functools import cache

from controller_shared.network.topology import Link, Topology
from scenarios.topologies.kl15 import kl15


def _network(name: str, lengths: str, places: str) -> Topology:
    """Build a network from its `lengths`, as `source-target:km`, and its `places`, as `node:x,y`.

    The places make a drawing, and not a map. The sources give no capacities, so the links are unlimited.
    """
    links = []
    for entry in lengths.split():
        link, km = entry.split(":")
        source, target = link.split("-")
        links.append(Link(link, source, target, length_km=float(km)))
    points = dict(entry.split(":") for entry in places.split())
    coordinates = {node: [float(part) for part in point.split(",")] for node, point in points.items()}
    return Topology(coordinates, links, name, coordinates)


@cache
def usnet46() -> Topology:
    """Return the network of Baroni, Bayvel and Gibbens (1998), as tabulated in the repository
    MirkoZETA/BufferEON.
    """
    lengths = """
        0-1:451 0-2:358 1-3:529 1-9:660 2-3:540 2-4:894 3-7:304 4-5:335 4-6:442 4-7:477 5-6:200 5-8:453
        6-7:561 6-12:422 7-10:308 7-11:495 8-13:381 9-10:297 9-20:909 10-11:210 10-19:396 11-12:461
        11-17:764 11-18:743 12-13:468 12-14:550 13-15:579 14-16:373 15-16:395 15-21:558 16-17:304 16-21:342
        17-18:300 17-22:201 18-19:389 18-23:447 19-20:374 19-24:770 20-25:368 21-22:338 21-31:472 21-32:412
        22-23:503 22-30:542 23-24:215 24-26:293 24-28:317 25-26:378 26-27:476 27-28:197 27-41:360 28-29:308
        28-40:813 29-30:238 29-39:819 30-31:214 31-37:362 32-33:374 32-35:751 32-37:562 33-34:562 33-35:393
        34-35:403 35-36:321 36-37:346 36-39:251 37-38:317 38-39:454 39-40:327 40-41:709 40-45:266 41-42:376
        41-44:449 42-43:352 43-44:366 44-45:178
    """
    places = """
        0:0,150 1:190,100 2:30,300 3:240,300 4:170,560 5:210,760 6:330,650 7:350,420 8:360,910 9:430,200
        10:500,350 11:550,500 12:500,680 13:530,890 14:690,770 15:810,880 16:830,710 17:800,570 18:790,420
        19:660,300 20:690,130 21:1000,720 22:950,550 23:930,370 24:990,230 25:830,20 26:990,70 27:1210,100
        28:1160,240 29:1190,370 30:1110,480 31:1160,600 32:1140,840 33:1300,940 34:1510,970 35:1470,830
        36:1510,680 37:1320,690 38:1390,580 39:1530,520 40:1530,370 41:1370,120 42:1460,0 43:1650,40
        44:1590,180 45:1690,290
    """
    return _network("usnet46", lengths, places)


@cache
def nsfnet14() -> Topology:
    """Return NSFNET as Chen et al. give it in DeepRMSA (2019)."""
    lengths = """
        1-2:1050 1-3:1500 1-8:2400 2-3:600 2-4:750 3-6:1800 4-5:600 4-11:1950 5-6:1200 5-7:600 6-10:1050
        6-14:1800 7-8:750 7-10:1350 8-9:750 9-10:750 9-12:300 9-13:300 11-12:600 11-13:750 12-14:300
        13-14:150
    """
    places = """
        1:180,920 2:0,520 3:140,160 4:360,620 5:460,380 6:620,0 7:690,450 8:900,630 9:1160,560 10:1000,320
        11:1040,960 12:1480,860 13:1360,440 14:1640,220
    """
    return _network("nsfnet14", lengths, places)


@cache
def cost239() -> Topology:
    """Return COST 239 with the lengths of Chen et al., DeepRMSA (2019), as tabulated in the repository
    micdoh/XLRON.
    """
    lengths = """
        1-2:900 1-3:780 1-4:1100 1-8:2620 2-3:600 2-5:800 2-6:1200 2-7:1640 2-9:2180 3-4:420 3-5:440
        3-7:1860 4-5:780 4-8:1520 4-9:1320 5-6:700 5-10:1460 6-7:640 6-10:1130 6-11:1460 7-11:1640 8-9:780
        8-10:1480 9-10:680 9-11:1320 10-11:640
    """
    places = """
        1:0,1000 2:0,180 3:190,570 4:470,840 5:640,400 6:950,200 7:580,0 8:1110,1000 9:870,740 10:1300,560
        11:1300,10
    """
    return _network("cost239", lengths, places)


BUNDLED: dict[str, Callable[[], Topology]] = {
    "kl15": kl15,
    "usnet46": usnet46,
    "nsfnet14": nsfnet14,
    "cost239": cost239,
}
