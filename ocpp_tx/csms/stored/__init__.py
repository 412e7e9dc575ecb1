"""What the reducer asks a store to keep: a station's record, each transaction's summary, and the
changes to them.
"""
