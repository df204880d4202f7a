"""The paper's cluster model, and the motion of a set of paths."""

import math
from dataclasses import dataclass

import numpy as np

from unsquint.frames import Real
from unsquint.paths import Paths

SPEED_OF_LIGHT = 299_792_458.0
_CLIP = 2.0  # standard deviations


@dataclass(frozen=True)
class ClusterModel:
    """Clusters at uniform angles and delays, with Laplacian sub-paths of gain CN(0, 1 / paths)."""

    clusters: int = 4
    subpaths: int = 10
    angle_spread: float = 5.0
    delay_spread: float = 1e-9
    max_path_delay: float = 20e-9

    def draw(self, users: int, random: np.random.Generator) -> tuple[Paths, Real]:
        """Every user's paths, and the sines of the clusters' mean departure angles (users, clusters)."""
        shape = (users, self.clusters, self.subpaths)
        means = random.random((3, users, self.clusters, 1))
        offsets = np.clip(random.laplace(0, math.sqrt(0.5), (3, *shape)), -_CLIP, _CLIP)
        sines = np.sin(2 * np.pi * means[:2] + math.radians(self.angle_spread) * offsets[:2])
        table = np.empty((6, *shape))
        table[:2] = random.normal(0, math.sqrt(0.5 / (self.clusters * self.subpaths)), (2, *shape))
        table[2] = np.clip(
            self.max_path_delay * means[2] + self.delay_spread * offsets[2], 0, self.max_path_delay
        )
        table[3:5] = sines
        table[5] = np.arange(users)[:, None, None]
        return Paths(table.reshape(6, -1)), np.sin(2 * np.pi * means[0, :, :, 0])


def moved(paths: Paths, distance: float, carrier: float) -> Paths:
    """The paths once the receiver has gone `distance` metres along its array: each turns by its Doppler.

    Over arrival angles uniform on the circle, the correlation with the start is J0(2π distance / λ).
    """
    return paths.scaled(np.exp(-2j * np.pi * distance * carrier / SPEED_OF_LIGHT * paths.rx_sine))
