"""What a charger maker supplies."""

from collections.abc import Iterable

from ocpp_tx.station import Command, Input, Level, MeterRead, Notice, Task


class Hardware:
    """A charger's contactors, locks, meters and display. Override `obey`, and what else you have.

    The methods run on the event loop, and none may block or be async. Whatever takes time, start it
    in `obey` and report the result later with `Station.feed`.
    """

    def levels(self) -> Iterable[Level]:
        """The cables, bays, faults and current as they are now. Asked at each power-on."""
        return ()

    def read_meters(self) -> Iterable[MeterRead]:
        """The latest readings. Asked before each input, and between inputs while an EV is there.

        After a missed poll, repeat the last reading with its own `time`. Give a meter that stays
        silent a `MeterRead` without values. If this raises, the readings that it has yielded
        count, and the other meters have failed. An iterator that can go on after an error, such
        as `map(read_one, evse_ids)`, loses only the meter that raised.
        """
        return ()

    def obey(self, command: Command) -> Iterable[Input] | None:
        """Carry out a command. Any inputs returned, such as `LockMoved`, are fed at once."""
        raise NotImplementedError(f"{type(self).__name__} must override obey")

    def carry_out(self, task: Task) -> Iterable[Input] | None:
        """As `obey`, for the commands of the features that you have turned on in `Config`."""
        raise NotImplementedError(
            f"{type(self).__name__} must override carry_out, for {type(task).__name__}"
        )

    def show(self, notice: Notice) -> None:
        """Hear what the station did, for a display or a log."""
