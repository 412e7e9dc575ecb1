"""The invariants. They rest on the physical world, on what was stored and on what was said,
never on the state of a reducer. `station` joins them up for one station.
"""
