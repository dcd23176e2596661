"""Dask's collections. Dask is imported only when a caller's data needs it."""

AS_THEY_ARE = {"dataframe.convert-string": False}  # a setting of Dask, which would turn all objects into text
