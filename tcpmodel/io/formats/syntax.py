"""JSON and TOML text, to and from plain data."""

import json
from typing import Any

from tcpmodel.errors import InputError


def parse(text: str, suffix: str) -> Any:
    """Return the data in JSON or TOML text, as `suffix` says, or raise InputError."""
    try:
        if suffix == ".json":
            return json.loads(text, object_pairs_hook=_without_repeats)
        import tomllib

        return tomllib.loads(text)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        ended = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cut = " The file seems to be cut off." if ended else ""
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: invalid JSON ({error.msg}).{cut}") from None
    except RecursionError:
        raise InputError("The lists are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"Invalid {suffix[1:].upper()}: {error}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object as a dict, and refuse a key that has two different values."""
    merged: dict[str, Any] = {}
    for key, value in pairs:
        if merged.setdefault(key, value) is not value and merged[key] != value:
            raise InputError(f"The key {key!r} is given twice, with different values.")
    return merged


def unparse(document: dict[str, Any], suffix: str) -> str:
    """Return the data as JSON or TOML text, as `suffix` says."""
    if suffix == ".json":
        return _json(document, "") + "\n"
    import tomli_w

    return tomli_w.dumps(document)


def _json(value: Any, indent: str) -> str:
    """Return a value as JSON, with one key or one innermost list on each line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        items = (f"{inner}{_json(key, '')}: {_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + ",\n".join(inner + _json(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)
