"""What the true channel allows at best, whatever the precoder."""

import numpy as np

from unsquint.model.link import Link
from unsquint.numerics.jit import Array
from unsquint.numerics.linalg.modes import find_modes, service_mode


def digital_rate(gram: Array, link: Link) -> float:
    """Of the fully digital precoder on ideal hardware, from the stack of H Hᴴ."""
    return float(find_modes(gram, service_mode(link))[-1])


def outages(gram: Array, link: Link) -> int:
    """How many users no path reaches."""
    if gram[:, :, 0].diagonal().all():  # the usual case, at a glance
        return 0
    reached = link.receivers.by_user(gram.diagonal()).any(axis=(0, 2))
    return link.users - int(np.count_nonzero(reached))
