"""The paper's distance to the digital precoder, and how `am` lowers it."""

from unsquint.metrics.metric import each_frame, summary
from unsquint.metrics.results import RateResult
from unsquint.model.frames import EffectiveChannel
from unsquint.model.link import Link


@each_frame("mse")
def distance(effective: EffectiveChannel, link: Link) -> float | None:
    return effective.weights.mse


@each_frame("mse_trace")
def mse_trace_of_frame(effective: EffectiveChannel, link: Link) -> list[float]:
    trace = effective.weights.mse_trace
    return [] if trace is None else trace.tolist()


@summary(title="MSE", form=".2e")
def mse(result: RateResult) -> float | None:
    return result.mean("mse")


@summary(tabular=False)
def mse_traces(result: RateResult) -> list[list[float]]:
    return list(filter(None, result.per_frame["mse_trace"]))


@summary(title="iterations", form=".1f")
def iterations(result: RateResult) -> float | None:
    traces = mse_traces(result)
    return sum(map(len, traces)) / len(traces) if traces else None
