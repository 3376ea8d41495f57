"""The files that FILE stands for: itself, or those in a folder or an archive."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from demo.table import Unclear, Variables

MEGABYTE, GIGABYTE = 10**6, 10**9
# An archive may unpack to this many times its size. Real pings shrink to a fifth or a twentieth,
# so this stops a bomb after a tenth of a second's work for each megabyte of it.
UNPACKED_RATIO = 100
LEAST_LIMIT, GREATEST_LIMIT = 100 * MEGABYTE, 10 * GIGABYTE
# What a file takes on a disk at least, so that empty ones count too.
FILE_SIZE = 4096
# Archives inside archives, as in a zip of gzipped files.
DEEPEST = 4
COMPRESSORS: dict[str, Callable[[Path], Any]] = {
    ".gz": gzip.open,
    ".tgz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
ZIPS = (".zip", ".kmz")
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".ods")
# Zip raises RuntimeError for a password, and for a method that it lacks.
DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@dataclass(frozen=True)
class Source:
    path: Path
    # Its path within FILE, or FILE's own name.
    name: str
    # Whether FILE stands for no other.
    is_alone: bool

    @property
    def label(self) -> str:
        """The name of its vehicle, if nothing else gives one."""
        return PurePosixPath(self.name).stem if self.is_alone else self.name


class Allowance:
    """The bytes that an archive, with those inside it, may still unpack to."""

    def __init__(self, archive: Source, variables: Variables) -> None:
        self.name = archive.name
        usual = min(max(UNPACKED_RATIO * archive.path.stat().st_size, LEAST_LIMIT), GREATEST_LIMIT)
        given = variables.get("MAX_UNPACKED")
        self.limit = self.left = float(given) * MEGABYTE if given else usual

    def take(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise Unclear(
                f"{self.name} unpacks to more than {self.limit / MEGABYTE:,.0f} MB. If you trust it, "
                "raise that limit with MAX_UNPACKED=, in megabytes."
            )


def is_hidden(path: PurePosixPath) -> bool:
    """What systems and programs keep beside a user's files."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def save(stream: IO[bytes], folder: Path, name: str, take: Callable[[int], None]) -> None:
    """Always inside `folder`, whatever the name."""
    target = folder.joinpath(*(part for part in name.split("/") if part not in ("", ".", "..")))
    target.parent.mkdir(parents=True, exist_ok=True)
    with stream, target.open("xb") as file:
        while chunk := stream.read(MEGABYTE):
            take(len(chunk))
            file.write(chunk)


def check_zip(archive: zipfile.ZipFile, allowance: Allowance) -> None:
    """A zip states its sizes, and Python unpacks no more than those."""
    allowance.take(sum(max(member.file_size, FILE_SIZE) for member in archive.infolist()))


def unpack(source: Source, folder: Path, allowance: Allowance) -> None:
    suffix = source.path.suffix.lower()
    if suffix in COMPRESSORS:
        name = source.path.stem + (".tar" if suffix == ".tgz" else "")
        save(COMPRESSORS[suffix](source.path), folder, name, allowance.take)
    elif suffix in ZIPS:
        with zipfile.ZipFile(source.path) as archive:
            check_zip(archive, allowance)
            for member in archive.infolist():
                if not member.is_dir():
                    save(archive.open(member), folder, member.filename, lambda _: None)
    else:
        with tarfile.open(source.path, "r:") as tar:
            for entry in tar:
                allowance.take(FILE_SIZE)
                if entry.isfile() and (stream := tar.extractfile(entry)):
                    save(stream, folder, entry.name, allowance.take)


def files_in(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """By name. Links are followed, to each place once. A geodatabase is a folder, but one file."""
    for path in sorted(folder.iterdir()):
        if is_hidden(PurePosixPath(path.name)) or path.resolve() in seen:
            continue
        seen.add(path.resolve())
        if path.is_dir() and path.suffix.lower() != ".gdb":
            yield from files_in(path, seen)
        else:
            yield path


def members(folder: Path, parent: Source, prefix: str) -> Iterator[Source]:
    paths = list(files_in(folder, {folder.resolve()}))
    for path in paths:
        # A name in another encoding must still be valid text.
        name = str(path.relative_to(folder)).encode(errors="replace").decode()
        yield Source(path, prefix + name, parent.is_alone and len(paths) == 1)


def expand(
    source: Source, variables: Variables, allowance: Allowance | None = None, depth: int = 0
) -> Iterator[Source]:
    """An unpacked file is there only until the next archive is opened."""
    suffix = source.path.suffix.lower()
    if suffix in WORKBOOKS and zipfile.is_zipfile(source.path):
        with zipfile.ZipFile(source.path) as workbook:
            check_zip(workbook, allowance or Allowance(source, variables))
    if suffix not in (*COMPRESSORS, *ZIPS, ".tar"):
        yield source
        return
    if depth == DEEPEST:
        raise Unclear(f"{source.name} is inside {depth} other archives. Unpack it yourself.")
    allowance = allowance or Allowance(source, variables)
    with tempfile.TemporaryDirectory(prefix="subtraj-load.") as folder:
        try:
            unpack(source, Path(folder), allowance)
        except DAMAGE as error:
            raise Unclear(f"{source.name} cannot be unpacked: {error}") from error
        # `a/b.csv.gz` holds `a/b.csv`, and `a/b.zip` holds `a/b.zip/c.csv`.
        beside = source.name.removesuffix(source.path.name)
        prefix = "" if source.is_alone else beside if suffix in COMPRESSORS else f"{source.name}/"
        for member in members(Path(folder), source, prefix):
            yield from expand(member, variables, allowance, depth + 1)


def sources(path: Path, variables: Variables) -> Iterator[Source]:
    if not path.is_file() and not path.is_dir():
        raise Unclear(f"there is no file or folder {path}. Name one with FILE=.")
    top = Source(path, path.name.encode(errors="replace").decode(), is_alone=True)
    is_folder = path.is_dir() and path.suffix.lower() != ".gdb"
    for source in members(path, top, "") if is_folder else [top]:
        try:
            yield from expand(source, variables)
        except zipfile.BadZipFile as error:
            raise Unclear(f"{source.name} cannot be unpacked: {error}") from error
