"""Stations, hardware, a network and a backend in virtual time.
`system` puts them together as `Simulation`.
"""
