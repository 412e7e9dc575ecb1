"""Other people's chargers, with the truth known. Begin with `traits` and `faults`; `plans` chooses
among them, and `building` gives the charges. They share no code with our station or ledger.
"""
