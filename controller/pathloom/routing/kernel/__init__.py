"""The compiled searches.

They take a `graph`: one int32 array whose rows are named in `graph.py`. A link is open to a search
when its `room` is at least the `bandwidth`. Numba's cache watches only a function's own file, so
after editing one that others call, delete this folder's `__pycache__`.
"""
