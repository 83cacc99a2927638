"""Reading text as editors save it, and writing outputs whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sysid.common.archives import on_disk, open_file
from sysid.common.problems import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(content: bytes) -> str:
    """The encoding of a text. A legacy code page can only spoil names, never numbers, so Windows-1252 is assumed."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:256]
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and others.count(0) < 0.2 * len(others):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(content: bytes) -> str:
    """Text with plain line ends and no byte-order mark."""
    text = content.decode(encoding_of(content), errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def as_path(value: object, wanted: str) -> Path:
    """An argument as a path. Anything else is refused, with what is `wanted` there."""
    if not isinstance(value, str | os.PathLike):
        hint = ", such as its .model" if hasattr(value, "model") and "odel" in wanted else ""
        raise InputError(f"An argument of type {type(value).__name__} cannot be used here. Give {wanted}{hint}.")
    return Path(value)


def unreadable(path: PathLike, error: OSError) -> InputError:
    """The refusal of a file that the system would not open."""
    if isinstance(error, FileNotFoundError):
        return InputError.about(path, "there is no such file. Check the name and the folder.")
    if Path(path).is_dir():
        return InputError.about(path, "this is a folder. Name a file in it.")
    return InputError.about(path, f"it cannot be read ({error.strerror}). Check its permissions and the disk.")


def read_text(path: PathLike, limit: int) -> str:
    """A text file of at most `limit` bytes."""
    try:
        with open_file(Path(path)) as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(content) > limit:
        raise InputError.about(path, f"it is over {limit / 1e6:g} MB, the limit for its kind. Is it the right file?")
    return decode(content)


def stem_of(log: Path) -> str:
    """A log's name without its suffixes. A DUNE data file goes by its folder's."""
    whole = Path(os.path.abspath(log))  # noqa: PTH100 - `resolve` would follow links, and `absolute` keeps `..`
    if whole.name.lower().startswith("data.lsf") and whole.parent.name:
        return whole.parent.name
    unpacked = whole.with_suffix("") if whole.suffix.lower() in (".gz", ".bz2") else whole
    return whole.name if whole.is_dir() else unpacked.stem


def protect_inputs(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Refuse an output that would replace one of the inputs."""
    target = Path(output)
    files = (on_disk(Path(path)) for path in inputs if path)
    if target.exists() and any(file.exists() and target.samefile(file) for file in files):
        raise InputError.about(output, "the output would replace an input. Choose another name with -o.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block has ended without an error."""
    target = Path(path)
    if target.is_dir():
        raise InputError.about(path, "this is a folder. Name a file for the output.")
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        cause = (
            f"it cannot be written ({error.strerror or error}). Close it elsewhere, or choose another place with -o."
        )
        raise InputError.about(path, cause) from error


def remove_partials(outputs: Iterable[Path]) -> None:
    """Remove what `replacing` left behind for these outputs in a process that was killed."""
    names: dict[Path, set[str]] = {}
    for output in outputs:
        names.setdefault(output.parent, set()).add(f".{output.name[:100]}")
    for folder, wanted in names.items():
        for partial in folder.glob(".*.partial"):
            if partial.name.rsplit(".", 2)[0] in wanted:
                with suppress(OSError):
                    partial.unlink()


def readable(text: str) -> str:
    """Text that can be encoded. A file name that the locale could not decode comes with its bytes as surrogates."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    except UnicodeEncodeError:
        return text.encode("utf-8", "replace").decode()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as partial:
        partial.write_text(readable(text), encoding="utf-8", newline="\n")
