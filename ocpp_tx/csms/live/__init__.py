"""A running charge's figures, from a few hundred bytes that each event updates. Begin with
`gauge`.
"""
