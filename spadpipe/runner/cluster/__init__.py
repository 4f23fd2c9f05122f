"""Starting a dask cluster, checking its members, and watching it while it works."""
