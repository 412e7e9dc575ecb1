"""Telling apart the charges for which a station has used one transaction id. Begin with `rules`.
`grouping` applies it and `likeliest` to a set of events, and the reducer to one event at a time.
"""
