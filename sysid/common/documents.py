"""Files that people type, TOML or JSON, checked against a schema with every fault named."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from sysid.common.files import PathLike, read_text, readable
from sysid.common.problems import InputError
from sysid.common.units import quantity
from sysid.common.wording import squeezed, suggestion

SIZE_LIMIT = 16_000_000


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]


def measured_in(base: str) -> BeforeValidator:
    """Marks a number that may be typed with a unit, as in "3360 g"."""
    return BeforeValidator(lambda value: quantity(value, base) if isinstance(value, str) else value)


class Schema(BaseModel):
    """An immutable table of a document. An unknown key is a fault, since ignoring a misspelt one changes results."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Checked = TypeVar("Checked", bound=Schema)


def read_toml(path: PathLike) -> dict[str, Any]:
    text = _read(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError.about(path, "its tables or lists are nested too deeply. Is it the right file?") from None
    except ValueError as error:
        remedy = 'Write each line as key = value, with a decimal point, and text or a unit in straight quotes: "3 kg".'
        raise InputError.about(path, f"it is not valid TOML: {error}{_line_of(error, text)}. {remedy}") from None


def read_json(path: PathLike) -> Any:
    text = _read(path)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError.about(path, "its objects or lists are nested too deeply. Is it the right file?") from None
    except ValueError as error:
        remedy = "JSON has no comments, and no comma before a closing bracket. Mend it, or name the right file."
        raise InputError.about(path, f"it is not valid JSON: {error}{_line_of(error, text)}. {remedy}") from None


def checked(schema: type[Checked], content: object, path: object) -> Checked:
    """The content as a `schema`, or a refusal that lists every key at fault."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        causes = dict.fromkeys(_explain(schema, fault) for fault in error.errors()[:20])
        raise InputError.about(path, *causes) from None


def respelt(schema: type[Schema], content: Any) -> Any:
    """The content with its keys and choices as the schema spells them, whatever their letter case."""
    if not isinstance(content, dict):
        return content
    found = {}
    for written, value in content.items():
        key = spelt_as(written, schema.model_fields)
        if key in found:
            raise ValueError(f"the key '{key}' stands twice, in different spellings. Keep one.")
        kind = schema.model_fields[key].annotation if key in schema.model_fields else None
        if not (inner := _schema_in(kind)):
            found[key] = spelt_as(value, _choices_in(kind))
        elif get_origin(kind) is dict and isinstance(value, dict):
            found[key] = {name: respelt(inner, entry) for name, entry in value.items()}
        else:
            found[key] = respelt(inner, value)
    return found


def spelt_as(written: Any, known: Iterable[str]) -> Any:
    """The known word that differs from this only in letter case, spaces and dashes; else itself."""
    if not isinstance(written, str):
        return written
    return next((word for word in known if squeezed(word) == squeezed(written)), written)


def check_format(content: object, path: object, name: str, version: int, remedy: str) -> None:
    """Refuse a document that is not of the format `name`, or is of a later version than this one."""
    if not isinstance(content, dict) or content.get("format") != name:
        raise InputError.about(path, f'it lacks format "{name}". {remedy}')
    check_version(content.get("version"), path, version)


def check_version(found: object, path: object, newest: int) -> None:
    if isinstance(found, int) and found > newest:
        raise InputError.about(path, f"its format version, {found}, is newer than this sysid reads. Upgrade sysid.")


def read_typed_toml(path: PathLike, newest: int) -> dict[str, Any]:
    """A file that people type, less its `version`, which they may leave out if it is 1."""
    content = read_toml(path)
    version = content.pop(next((key for key in content if key.lower() == "version"), ""), 1)
    check_version(version, path, newest)
    if version not in range(1, newest + 1):
        raise InputError.about(path, f"'version' is that of the file's format. Write version = {newest}.")
    return content


def toml_value(value: object) -> str:
    """JSON's numbers, lists and strings are TOML's too, but for the delete character and escaped surrogates."""
    return readable(json.dumps(value, ensure_ascii=False)).replace("\x7f", r"\u007f")


def _read(path: PathLike) -> str:
    text = read_text(path, SIZE_LIMIT)
    if not text.strip():
        raise InputError.about(path, "the file is empty. Name the right file, or fill it in.")
    # Text pasted from a web page or a word processor has spaces that only look plain.
    return text.replace("\xa0", " ").replace("\u202f", " ").replace("\u200b", "")


def _line_of(error: ValueError, text: str) -> str:
    found = re.search(r"line (\d+)", str(error))
    lines = text.split("\n")[int(found[1]) - 1 :] if found else []
    return f", which reads {lines[0].strip()[:60]!a}" if lines else ""


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key '{key}' stands twice")
        found[key] = value
    return found


def _explain(schema: type[Schema], fault: Mapping[str, Any]) -> str:
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden" and len(fault["loc"]) > 1 and fault["loc"][-1] in schema.model_fields:
        return f"'{key}' is not a known key. Move '{fault['loc'][-1]}' to the top level, above the first table."
    if fault["type"] == "extra_forbidden":
        return f"'{key}' is not a known key. {suggestion(str(fault['loc'][-1]), _keys_at(schema, fault['loc'][:-1]))}"
    if fault["type"] == "missing":
        return f"'{key}' is missing. Add it."
    if fault["type"] in ("model_type", "dict_type"):
        return f"'{key or 'the file'}' should hold keys and their values. Correct it."
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should", 1)
    if isinstance(fault["input"], dict):
        return f"'{key}': {reason}" if key else reason
    return f"'{key}' is {fault['input']!r:.60}, but {reason}. Correct it."


def _keys_at(schema: type[Schema], location: tuple[str | int, ...]) -> list[str]:
    for step in location:
        if step in schema.model_fields:
            schema = _schema_in(schema.model_fields[str(step)].annotation) or schema
    return list(schema.model_fields)


def _choices_in(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for part in get_args(annotation) for choice in _choices_in(part)]


def _schema_in(annotation: Any) -> type[Schema] | None:
    """The schema inside an optional value, a list or a mapping."""
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, Schema) else None
    return next(filter(None, map(_schema_in, get_args(annotation))), None)
