"""Where the workflow and the example configs are."""

from pathlib import Path


def bundle_root() -> Path:
    """The folder with Snakefile, workflow/ and config/: inside a wheel, or else the checkout."""
    package = Path(__file__).parent
    return package / "bundled" if (package / "bundled").is_dir() else package.parent


def snakefile() -> Path:
    """The Snakefile, for use as a module in another Snakemake workflow.

    Returns
    -------
    pathlib.Path
        The file, in the checkout or in the installed package.

    Examples
    --------
    >>> snakefile().name
    'Snakefile'
    """
    return bundle_root() / "Snakefile"
