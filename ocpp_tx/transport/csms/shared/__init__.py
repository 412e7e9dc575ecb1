"""What the other folders build on: a station's session around the reducer, and the clock,
notices and counters of a node.
"""
