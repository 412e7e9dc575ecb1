"""The station's driver: the reducer, joined to a link, a store, a clock and the hardware.
Begin with `running`.
"""
