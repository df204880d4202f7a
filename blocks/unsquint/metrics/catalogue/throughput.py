"""Shannon's rate over the whole band."""

from unsquint.metrics.metric import summary
from unsquint.metrics.results import RateResult


@summary(title="Gbit/s", form=",.2f")
def gbit_per_second(result: RateResult) -> float:
    return result.rate * result.link.bandwidth / 1e9
