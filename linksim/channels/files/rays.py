"""Ray lists in the ray tracers' convention, and their conversion to `Paths`."""

import numpy as np

from linksim.channels.model import Paths
from linksim.linalg import Array


def paths_from_rays(gains: Array, at_tx: tuple[Array, Array], at_rx: tuple[Array, Array]) -> Paths:
    """The channel Σ gain · e^{j2π u_rx·p_i} · e^{j2π u_tx·p_k}, with the transmitter as the BS.

    Each direction is (azimuth, elevation above the horizon) in radians, and points away from
    its own node. `Paths` conjugates the BS's response, which mirrors that direction.
    """
    return Paths(gains, -at_tx[0], at_rx[0], -at_tx[1], at_rx[1])


def reversed_link(paths: Paths) -> Paths:
    """The paths of Hᵀ: the same rays with the two nodes swapped."""
    departure_azimuth, arrival_azimuth, departure_elevation, arrival_elevation = -paths.angles()
    return Paths(
        paths.gains, arrival_azimuth, departure_azimuth, arrival_elevation, departure_elevation
    )


def carrier_phase(delays: Array, carrier_hz: float) -> Array:
    """The phase that a delay in seconds adds, −2π·f_c·τ."""
    return np.asarray(-2 * np.pi * carrier_hz * delays)
