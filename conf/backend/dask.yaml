# A running Dask cluster: backend=dask backend.address=tcp://HOST:8786
name: dask
address: null
