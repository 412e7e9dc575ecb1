"""The reducer's state for one station, and its working copy during one step."""
