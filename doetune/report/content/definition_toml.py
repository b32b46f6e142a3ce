"""A study's definition as the text of a study file. Written here, since `tomllib` only reads."""

import json
import re
from collections.abc import Mapping
from typing import Any

from doetune.json_data import json_data

_WIDTH = 120
"""A list that would make its line longer gets lines of its own."""

_SHORT = 24
"""Items that are no longer than this on average, such as a command's arguments, share those lines."""


def study_file(definition: Mapping[str, Any]) -> str:
    data = json_data(definition)
    data.get("target", {}).pop("code", None)  # a digest, which only the store reads
    data["factors"] = {
        name: {key: value for key, value in keys.items() if (key, value) != ("log", False)}
        for name, keys in data["factors"].items()
    }
    tables = {name: value for name, value in data.items() if isinstance(value, dict)}
    lines = [toml_entry(name, value) for name, value in _given(data) if name not in tables]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(toml_entry(*entry) for entry in _given(table))]
    return "\n".join(lines).strip()


def toml_entry(key: str, value: Any) -> str:
    line = _pair(key, value)
    if len(line) <= _WIDTH or not isinstance(value, list):
        return line
    items = [f" {toml_value(item)}," for item in value]
    width = _WIDTH if sum(map(len, items)) <= _SHORT * len(items) else 0
    rows: list[str] = []
    for item in items:
        if rows and len(rows[-1] + item) <= width:
            rows[-1] += item
        else:
            rows.append(f"   {item}")
    return "\n".join([_pair(key, [])[:-1], *rows, "]"])


def _given(table: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(key, value) for key, value in table.items() if value not in (None, [], {})]


def _pair(key: str, value: Any) -> str:
    return f"{toml_key(key)} = {toml_value(value)}"


def toml_key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*entry) for entry in _given(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str) and re.search(r'[\\"]', value) and value.isprintable() and "'" not in value:
        return f"'{value}'"  # a pattern reads better without doubled backslashes
    text = json.dumps("None" if value is None else value, ensure_ascii=False)  # TOML has no null
    return text.replace("\x7f", r"\u007f")  # the one character that JSON lets pass and TOML does not
