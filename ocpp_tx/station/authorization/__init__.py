"""Who may charge: what a token does at an EVSE, what a late refusal does to a charge, and the
upkeep of the cache and the local list.
"""
