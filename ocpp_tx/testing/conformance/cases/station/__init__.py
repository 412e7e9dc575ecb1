"""The cases in which a station is under test.
Each block is one module, or a folder if it is long.
"""
