"""A reference to one array in a file: a scene, a mask, an offset map or a pulse table."""

from pydantic import model_validator

from spadpipe.config.base import Code, InputFile, Section


class MapFile(Section):
    """One array in a file. A bare file name stands for `{file: name}`."""

    file: InputFile
    """The file, in any container that spadpipe reads."""
    variable: str | None = None
    """The array's name, where the file holds several."""
    missing: tuple[Code, ...] = ()
    """Values that mark a hole, beside NaN and the file's own fill value."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_name(cls, value: object) -> object:
        return value if isinstance(value, dict | MapFile) else {"file": value}
