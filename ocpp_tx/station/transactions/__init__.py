"""A charge from cable to last reading. Begin with `life`; the other modules are the events,
locks, energy and samples that it calls on.
"""
