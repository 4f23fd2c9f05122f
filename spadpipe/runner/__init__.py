"""Starting Snakemake and dask clusters, and running one stage in a results folder."""
