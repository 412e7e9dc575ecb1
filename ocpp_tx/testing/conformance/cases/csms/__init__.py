"""The cases in which a backend is under test.
Each block is one module.
"""
