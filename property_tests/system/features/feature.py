"""What an optional feature adds to the whole-system machine."""

from typing import ClassVar

from property_tests.system.moves import Move


def move(weight, **arguments):
    """Makes a method of a `Feature` a move, given the values that each argument may take."""
    return lambda play: Move(play, weight, arguments)


class Feature:
    """A feature at one station. It is made before the station boots, and outlives power cuts."""

    moves: ClassVar[dict]
    moves_per_station = 6
    """How many of them a scenario gets, among its other moves."""

    def __init_subclass__(cls):
        cls.moves = {name: each for name, each in vars(cls).items() if isinstance(each, Move)}
        for name, each in cls.moves.items():
            setattr(cls, name, each.play)

    def __init__(self, site, plan):
        self.site, self.plan = site, plan

    @staticmethod
    def choose_plan(choose):
        """Plain data on how one station has the feature. `choose` picks one of a sequence."""

    def configure(self, config):
        """The station's configuration, with the feature turned on."""
        return config

    def boot_options(self):
        """Further arguments of both `Simulation` and `add_station`."""
        return {}

    def booted(self):
        """`site.sim` and `site.oracle` exist from here on."""

    def hear(self, event):
        """An input is about to reach the station. Those of the first boot are not heard."""

    def watch(self, effect):
        """An effect of either reducer has been carried out, from the first boot on."""

    def power_lost(self):
        """The station has been without power, and is about to get it back or stays away."""

    def check(self):
        """The invariants, after each move of any kind and its pause."""

    def wind_down(self):
        """Mend what the feature's moves have spoilt. The rest is mended next, and all cars go."""

    @property
    def is_quiet(self):
        """False while the feature has work left that the books must wait for."""
        return True

    def check_at_rest(self):
        """The invariants at the end, of a station that has stayed."""
