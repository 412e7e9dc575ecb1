"""A node's metrics for prometheus-client. Only whoever asks for them imports this."""

from collections.abc import Callable, Iterator, Mapping

from ocpp_tx.transport.csms.shared.metrics import Metrics

try:
    from prometheus_client.core import (
        CounterMetricFamily,
        GaugeMetricFamily,
        HistogramMetricFamily,
        Metric,
    )
    from prometheus_client.registry import Collector
except ImportError:
    raise ImportError("Prometheus metrics need: pip install 'ocpp-tx[prometheus]'") from None


class CsmsCollector(Collector):
    def __init__(self, latest: Callable[[], Metrics]) -> None:
        self._latest = latest

    def collect(self) -> Iterator[Metric]:
        now, counter, gauge = self._latest(), CounterMetricFamily, GaugeMetricFamily
        for kind, name, label, meaning in (
            (gauge, "ready", None, "1 if the store works and the node takes stations"),
            (gauge, "connections", None, "Stations connected to this node"),
            (counter, "disconnections", "cause", "Links that have ended"),
            (counter, "refused_connections", "cause", "Attempts to connect that were turned away"),
            (counter, "events", None, "TransactionEvents stored, without repeats"),
            (counter, "repairs", "action", "Messages read in spite of a deviation from OCPP"),
            (counter, "refused_frames", "code", "Frames that were not acted on"),
            (gauge, "open_transactions", None, "Unfinished transactions in the store"),
            (gauge, "feed_lag", "consumer", "Finished transactions that a consumer has not passed"),
        ):
            family = kind(f"ocpp_tx_{name}", meaning, labels=[label] if label else [])
            if isinstance(value := getattr(now, name), Mapping):
                for key, count in value.items():
                    family.add_metric([key.encode(errors="backslashreplace").decode()], count)
            elif value is not None:
                family.add_metric([], value)
            yield family
        buckets = [(str(float(bound)), count) for bound, count in now.commits_within.items()]
        yield HistogramMetricFamily(
            "ocpp_tx_commit_seconds",
            "Time from asking the store for a write until it is durable",
            buckets=[*buckets, ("+Inf", now.commits)],
            sum_value=now.commit_seconds,
        )
