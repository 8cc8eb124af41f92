"""The file that matters in a zip archive."""

import contextlib
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from pyvare.errors import InputError, listing
from pyvare.files import paths, unpacking

SUFFIXES = (".zip", ".kmz")
_FEATURES = re.compile(rb'"features"\s*:\s*\[|"type"\s*:\s*"Feature')


def visible_names(archive: zipfile.ZipFile) -> list[str]:
    """The members, without what macOS and other programs hide among them."""
    return [name for name in archive.namelist() if not re.search(r"(^|/)(__MACOSX|\.)", name)]


def is_named(member: str, part: str | None) -> bool:
    return part in (member, PurePosixPath(member).name, PurePosixPath(member).stem)


def _is_description(archive: zipfile.ZipFile, name: str) -> bool:
    """Whether this is JSON without features, such as a datapackage.json."""
    if not name.lower().endswith(".json"):
        return False
    return not _FEATURES.search(next(unpacking.pieces_of(archive, archive.getinfo(name)), b""))


def _candidates(
    archive: zipfile.ZipFile, names: list[str], suffix_groups: Sequence[tuple[str, ...]]
) -> list[str]:
    """The files of the first group that has any. Descriptions come last."""
    groups = [[name for name in names if name.lower().endswith(own)] for own in suffix_groups]
    for group in groups:
        if data := [name for name in group if not _is_description(archive, name)]:
            return data
    return next(filter(None, groups), [])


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
            visible = visible_names(archive)
            named = [name for name in visible if is_named(name, part)]
            if names := _candidates(archive, named, suffix_groups):
                part = None
            else:
                names = _candidates(archive, visible, suffix_groups)
            if len(names) != 1:
                choose = f": {listing(names)}. Choose with layer= or FILE#NAME" if names else ""
                raise InputError(
                    f"{path.name!r} holds {len(names)} files that could be read{choose}."
                )
            extracted = _extracted(archive, names[0], Path(folder))
        yield extracted, part


def _extracted(archive: zipfile.ZipFile, name: str, folder: Path) -> Path:
    """Unpack a member, with the files of the same name that a shapefile needs beside it."""
    stem = str(PurePosixPath(name).with_suffix(""))
    wanted = [
        member
        for member in archive.infolist()
        if member.filename == name
        or (member.filename.startswith(f"{stem}.") and "/" not in member.filename[len(stem) :])
    ]
    # Of a GeoPackage, only one layer is read into memory.
    unpacking.check_members(archive, wanted, in_memory=not name.lower().endswith(".gpkg"))
    if sum(member.file_size for member in wanted) > shutil.disk_usage(folder).free / 2:
        raise InputError(f"{name!r} is too large to unpack in {folder}. Unpack it elsewhere.")
    for member in wanted:
        with (folder / _plain_name(member.filename)).open("wb") as file:
            file.writelines(unpacking.pieces_of(archive, member))
    return folder / _plain_name(name)


def _plain_name(member: str) -> str:
    """Without folders or a drive, so that it cannot lead out of the folder."""
    return re.sub(r'[:<>|"?*]', "_", re.split(r"[/\\]", member)[-1])
