"""Workloads and configs: TOML, checked against a pydantic model."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails

from pathloom.errors import InputError
from pathloom.formats import cells, limits
from pathloom.formats.files import AnyPath, fault, read_text
from pathloom.formats.toml_lines import Key, line_of, tokens
from pathloom.model.names import composed, misspelt
from pathloom.model.units import parse_loss, parse_ms, parse_rate, parse_seconds

Model = TypeVar("Model", bound=BaseModel)

_NUMBERS = (int, float, int | None, float | None)  # pydantic would take true for 1
_EXPECTED = {
    "model_type": "a table",
    "model_attributes_type": "a table",
    "dict_type": "a table",
    "list_type": "an array",
    "tuple_type": "an array",
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


class _KeyError(InputError):
    """A fault in one key of a table. Pydantic knows only the table."""

    def __init__(self, key: str, cause: object) -> None:
        super().__init__(str(cause))
        self.key = key


class Settings(BaseModel):
    """A table of a TOML file. It cannot be changed, and refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        spellings = {cells.fold(key): key for key in fields}
        matched = {}
        for written, value in table.items():
            key = written if written in cls.model_fields else spellings.get(cells.fold(written))
            if key is None:
                raise _KeyError(written, misspelt("key", written, fields))
            if key in matched:
                raise _KeyError(written, f"{key} is given twice")
            if isinstance(value, bool) and key in fields and fields[key].annotation in _NUMBERS:
                raise _KeyError(written, f"{key} must be a number, not {str(value).lower()}")
            matched[key] = value
        return matched


def _file_path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or value == "" or "\0" in str(value):
        raise InputError(f"{value!r} is not a path")
    context = info.context or {}
    # Linux tells the two Unicode forms of a file name apart, so a path stays as it was written.
    written = context.get("written", {}).get(value, value)
    return Path(context.get("folder", ""), os.path.expanduser(written))


Rate = Annotated[int, BeforeValidator(lambda value: parse_rate(value))]
Milliseconds = Annotated[float, BeforeValidator(parse_ms)]
Seconds = Annotated[float, BeforeValidator(parse_seconds)]
Loss = Annotated[float, BeforeValidator(parse_loss)]
FilePath = Annotated[Path, BeforeValidator(_file_path)]  # relative to the TOML file


def load_toml(path: AnyPath, model: type[Model]) -> Model:
    """Read a file into the model. Its format's version is the default of `model.version`, or else 1."""
    text = read_text(path, limits.TOML_BYTES)
    written: dict[str, str] = {}
    data = _composed(_parse(path, text), written)
    field = model.model_fields.get("version")
    known = field.default if field and isinstance(field.default, int) else 1
    for key in [key for key in data if cells.fold(key) == "version"]:
        try:
            cells.check_version(data[key] if field else data.pop(key), known)
        except InputError as error:
            raise fault(path, line_of(text, [key]), error) from None
    try:
        return model.model_validate(
            data, context={"folder": Path(path).absolute().parent, "written": written}
        )
    except ValidationError as error:
        # Each member of a union reports its own error. The one that got furthest is the one meant.
        explained = [_explain(details, data) for details in error.errors()]
        _, key, cause = max(explained, key=lambda entry: (len(entry[1]), entry[0]))
        raise fault(path, line_of(text, key), cause) from None


@contextmanager
def about(path: AnyPath, *key: str | int) -> Iterator[None]:
    """Add a key and its line to an InputError that is raised after the file was loaded."""
    try:
        yield
    except InputError as error:
        # A pipe cannot be read again, so its errors have no line.
        text = read_text(path, limits.TOML_BYTES) if os.path.isfile(path) else ""
        written = _written_key(key, _composed(tomllib.loads(text), {}))
        raise fault(path, line_of(text, written), _at(key, error)) from None


def dump_toml(table: Mapping[str, Any]) -> str:
    """Return the table as TOML. Paths become text, and keys whose value is None are left out."""
    return tomli_w.dumps(_plain(table))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _parse(path: AnyPath, text: str) -> dict[str, Any]:
    _check_nesting(path, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip("\n").split("\n")
        line = min(int(match[1]), len(lines)) if (match := re.match(r"line (\d+)", place)) else len(lines)
        raise fault(path, line, f"not valid TOML: {_advice(lines[line - 1], cause)}") from None
    except ValueError:  # Python refuses to convert an integer of thousands of digits
        raise fault(path, None, "a number has too many digits") from None


def _advice(line: str, cause: str) -> str:
    """Name the usual slips, for which tomllib says only that it expected something else."""
    if "\u00a0" in line.partition('"')[0]:
        return "the line holds a no-break space; type a plain one"
    if re.search(r"=\s*[“”„‘’]", line):
        return 'use straight quotes ("), not curly ones'
    if match := re.fullmatch(r"\s*([\w.-]+)\s*=\s*(\d+),(\d+)\s*(#.*)?", line):
        return f"{match[1]}: a number takes a decimal point, and no comma"
    if cause.startswith(("Invalid value", "Expected newline")) and (
        match := re.fullmatch(r"\s*([\w.-]+)\s*=\s*([^\s\"'\[{#][^\"'#]*)(#.*)?", line)
    ):
        value = match[2].strip()
        if value.lower() in ("true", "false"):
            return f"write {value.lower()} in small letters"
        return f'text and values with units need quotes, as in {match[1]} = "{value}"'
    return cause[:1].lower() + cause[1:]


def _check_nesting(path: AnyPath, text: str) -> None:
    """Look before parsing: tomllib recurses on brackets, and is quadratic in the parts of a key."""
    brackets = dots = 0
    for line, token in tokens(text):
        brackets += (token in ("[", "{")) - (token in ("]", "}"))
        if token in ("\n", ",", "="):
            dots = 0
        elif token[0] not in "\"'":
            dots += token.count(".")
        if brackets + dots > limits.TOML_NESTING:
            raise fault(
                path, line, f"tables and arrays are nested deeper than the limit of {limits.TOML_NESTING}"
            )


def _composed(value: Any, written: dict[str, str]) -> Any:
    """Compose the accents in all text, as in a topology's names, and note what was written."""
    if isinstance(value, dict):
        return {_composed(key, {}): _composed(item, written) for key, item in value.items()}
    if isinstance(value, list):
        return [_composed(item, written) for item in value]
    if isinstance(value, str) and composed(value) != value:
        written[composed(value)] = value
        return composed(value)
    return value


def _explain(details: ErrorDetails, data: Any) -> tuple[int, Key, str]:
    """Return how telling an error is, the key that it is about, and its message."""
    key = _written_key(details["loc"], data)
    raised = details.get("ctx", {}).get("error")
    if isinstance(raised, _KeyError):
        return 1, (*key, raised.key), _at(key, raised)
    if raised is not None:
        return 3, key, _at(key, raised)
    if details["type"] == "missing":
        return 2, key, _at(key, f"the key {details['loc'][-1]!r} is missing")
    expected = _EXPECTED.get(details["type"])
    cause = f"must be {expected}" if expected else re.sub(r"^\w+ should ", "must ", details["msg"])
    if isinstance(details["input"], str | int | float):
        cause += f", not {details['input']!r}"
    return 0 if expected else 2, key, _at(key, cause)


def _written_key(location: Key, data: Any) -> Key:
    """Drop the parts of pydantic's location that name a union's member and not a key."""
    key: Key = ()
    for part in location:
        if isinstance(data, dict) and isinstance(part, str):
            spellings = [part] if part in data else [k for k in data if cells.fold(k) == cells.fold(part)]
            if spellings and (part in data or not part[:1].isupper()):
                key, data = (*key, spellings[0]), data[spellings[0]]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            key, data = (*key, part), data[part]
    return key


def _at(key: Key, cause: object) -> str:
    dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return f"{dotted[1:]}: {cause}" if key else str(cause)
