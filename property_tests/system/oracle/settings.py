"""A variable can change at an unknown moment, so the most lenient value that it has had counts."""

from collections import defaultdict


class Settings:
    def __init__(self, config):
        self._values = defaultdict(set)
        for name, value in config.variables.items():
            self.may_have(name, value)

    def may_have(self, name, value):
        self._values[name].add(str(value))

    def ever(self, name, value):
        return str(value) in self._values[name]

    def most(self, name):
        return max(map(int, self._values[name]))
