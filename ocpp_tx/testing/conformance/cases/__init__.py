"""The scripts of Part 6, by the role under test
and then by functional block.
"""
