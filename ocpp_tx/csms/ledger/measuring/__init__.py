"""From a charge's samples to a figure and its quality, in five steps.
Begin with `pipeline`, which names the module of each.
"""
