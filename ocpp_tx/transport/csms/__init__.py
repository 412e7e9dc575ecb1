"""The backend's driver. `serve` starts one from the parts in these folders,
and `csms` is what its host then holds.
"""
