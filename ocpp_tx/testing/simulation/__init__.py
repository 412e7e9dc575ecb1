"""Stations, hardware, a network and a backend in virtual time.
`system` puts them together as `Simulation`, and `defects` has the ways in which they misbehave.
"""
