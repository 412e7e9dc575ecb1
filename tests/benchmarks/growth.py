"""How the cost of a step grows with the size of the state."""

from tests.benchmarks.figures import Row, medians, micros


def sizes(quick):
    return (100, 300) if quick else (100, 100_000)


def compare(measure, timed, small, large, quick):
    """`timed(subject)` gives the seconds of one step."""
    cost = medians({0: lambda: timed(small), 1: lambda: timed(large)}, 1 if quick else 15)
    ratio = cost[1] / cost[0]
    result = f"{micros(cost[1])} against {micros(cost[0])}: **{ratio:.1f} times**"
    return Row(measure, result, "at most 2", ratio <= 2)
