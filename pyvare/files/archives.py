"""The file that matters in a zip archive."""

import contextlib
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from pyvare.errors import InputError, listing
from pyvare.files import paths

SUFFIXES = (".zip", ".kmz")
_CORE = re.compile(rb"<core\b.*?<location>\s*(.*?)\s*</location>", re.DOTALL)


def _members(archive: zipfile.ZipFile, suffix_groups: Sequence[tuple[str, ...]]) -> list[str]:
    """The core of a Darwin Core archive, or else the files of the first group that has any."""
    names = [name for name in archive.namelist() if not re.search(r"(^|/)(__MACOSX|\.)", name)]
    for name in names:
        if PurePosixPath(name).name == "meta.xml" and (core := _CORE.search(archive.read(name))):
            return [str(PurePosixPath(name).with_name(core[1].decode()))]
    by_group = (
        [name for name in names if name.lower().endswith(suffixes)] for suffixes in suffix_groups
    )
    return next(filter(None, by_group), [])


@contextlib.contextmanager
def unpacked(
    path: Path, part: str | None, suffix_groups: Sequence[tuple[str, ...]]
) -> Iterator[tuple[Path, str | None]]:
    """The file, with what is left of `part` once it has named a member. Others pass through."""
    if path.suffix.lower() not in SUFFIXES:
        yield path, part
        return
    with tempfile.TemporaryDirectory(prefix="pyvare") as folder:
        with paths.reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
            names = _members(archive, suffix_groups)
            if named := [
                n for n in names if part in (n, PurePosixPath(n).name, PurePosixPath(n).stem)
            ]:
                names, part = named, None
            if len(names) != 1:
                choose = f": {listing(names)}. Choose with layer= or FILE#NAME" if names else ""
                raise InputError(
                    f"{path.name!r} holds {len(names)} files that could be read{choose}."
                )
            # A shapefile needs the files of the same name beside it.
            stem = PurePosixPath(names[0]).with_suffix("")
            wanted = [item for item in archive.infolist() if item.filename.startswith(f"{stem}.")]
            if sum(item.file_size for item in wanted) > shutil.disk_usage(folder).free / 2:
                raise InputError(
                    f"{path.name!r} is too large to unpack in {folder}. Unpack it elsewhere."
                )
            archive.extractall(folder, wanted)
            extracted = Path(archive.extract(names[0], folder))
        yield extracted, part
