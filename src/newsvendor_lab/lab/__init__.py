"""People's data: reading it, `describe`, `fit` and `power`."""
