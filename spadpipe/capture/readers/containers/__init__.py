"""File formats. Each module has `variables(path) -> Iterable[Stored]` and a line in `registry`."""
