"""`qpm batch`: a jobs file -> notebooks run on Dask -> one dataset and one page."""
