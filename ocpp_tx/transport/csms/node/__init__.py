"""One process of a backend: taking a station in, serving its link, reaching the other nodes, and
the chores in the store.
"""
