"""A secret, ready to be encoded."""

from dataclasses import dataclass, field

from greyshare.images.levels import Grey


@dataclass(frozen=True)
class Original:
    """The file that a picture was read from, byte for byte."""

    name: str = field(repr=False)
    data: bytes = field(repr=False)


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright 8-bit grey, rows by columns, with the level count to encode it at."""

    grey: Grey = field(repr=False)
    levels: int
    original: Original | None = None
    notes: tuple[str, ...] = ()
    """What the owner should know before deleting the file, such as that colour was dropped."""

    @property
    def width(self) -> int:
        return int(self.grey.shape[1])

    @property
    def height(self) -> int:
        return int(self.grey.shape[0])
