"""Many renders from one file of jobs, on local processes or a Dask cluster."""
