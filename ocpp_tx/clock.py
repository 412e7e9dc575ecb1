"""Time as a value, so that the reducers never read a clock."""

from datetime import datetime

from attrs import frozen


@frozen
class Now:
    """One reading of both clocks: timers use `monotonic` (seconds), timestamps use `wall`."""

    monotonic: float
    wall: datetime

    def __attrs_post_init__(self) -> None:
        if self.wall.tzinfo is None:
            raise ValueError("Now.wall needs a time zone: use datetime.now(UTC)")
