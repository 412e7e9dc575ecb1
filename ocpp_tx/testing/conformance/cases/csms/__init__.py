"""The cases in which a backend is under test.
Each block is one module.

A case covers only the requirements that it checks on a backend, though Part 6 also cites some for
the station.
"""
