"""The text files of the Transportation Networks for Research collection, in their own units."""

from sliproad.sim.formats.tntp.network import TntpNetwork, read_network, read_nodes
from sliproad.sim.formats.tntp.sections import beside, is_tntp
from sliproad.sim.formats.tntp.trips import TntpTrips, read_trips

__all__ = [
    "TntpNetwork",
    "TntpTrips",
    "beside",
    "is_tntp",
    "read_network",
    "read_nodes",
    "read_trips",
]
