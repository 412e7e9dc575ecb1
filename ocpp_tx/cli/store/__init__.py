"""The commands that work on a backend's store: `transactions`, `stations`, `consumers`, `backup`,
`restore` and `prune`.
"""
