"""Generated charges whose true energy is known, the ways in which their events may arrive, and
the checks that send them to someone's backend.
"""
