"""Holds logged requests against Elasticsearch's API specification. Usage: specification.py SCHEMA <LOG"""

import json
import re
import sys
from typing import Any
from urllib.parse import parse_qs, urlsplit

with open(sys.argv[1]) as file:
    SCHEMA = json.load(file)
TYPES = {(known["name"]["namespace"], known["name"]["name"]): known for known in SCHEMA["types"]}
BUILTINS = {"string": (str,), "boolean": (bool,), "number": (int, float), "null": (type(None),)}


class Unfit(Exception):
    pass


def named(name: dict) -> dict:
    return TYPES[name["namespace"], name["name"]]


def lineage(kind: dict) -> list[dict]:
    return [kind] + (lineage(named(kind["inherits"]["type"])) if "inherits" in kind else [])


def check_any(value: Any, choices: list[dict], place: str) -> None:
    faults = []
    for choice in choices:
        try:
            return check(value, choice, place)
        except Unfit as fault:
            faults.append(str(fault))
    raise Unfit(max(faults, key=len))


def check_members(value: Any, members: list[dict], others: dict | None, place: str) -> None:
    if not isinstance(value, dict):
        raise Unfit(f"{place} is no object")
    by_name = {name: member for member in members for name in [member["name"], *member.get("aliases", [])]}
    for name, item in value.items():
        expected = by_name[name]["type"] if name in by_name else others
        if expected is None:
            raise Unfit(f"{place}.{name} is unknown")
        check(item, expected, f"{place}.{name}")
    for member in members:
        if member["required"] and member["name"] not in value:
            raise Unfit(f"{place} lacks {member['name']}")


def check_named(value: Any, kind: dict, place: str) -> None:
    if kind["kind"] == "type_alias":
        return check(value, kind["type"], place)
    if kind["kind"] == "enum":
        if str(value).lower() not in [member["name"].lower() for member in kind["members"]] and not kind.get("isOpen"):
            raise Unfit(f"{place} cannot be {value}")
        return None
    members = [member for one in lineage(kind) for member in one["properties"]]
    behaviors = [behavior for one in lineage(kind) for behavior in one.get("behaviors", [])]
    others = next((one["generics"][1] for one in behaviors if one["type"]["name"].startswith("AdditionalPropert")), None)
    if "shortcutProperty" in kind and not isinstance(value, dict):
        value = {kind["shortcutProperty"]: value}
    if kind["name"]["name"] == "ObjectProperty" and isinstance(value, dict):
        value = {"type": "object"} | value
    return check_members(value, members, others, place)


def check(value: Any, expected: dict, place: str) -> None:
    kind, name = expected["kind"], expected.get("type", {})
    if kind == "union_of":
        check_any(value, expected["items"], place)
    elif kind == "array_of" and isinstance(value, list):
        for item in value:
            check(item, expected["value"], f"{place}[]")
    elif kind == "dictionary_of":
        check_members(value, [], expected["value"], place)
    elif kind == "instance_of" and (name["namespace"], name["name"]) in TYPES:
        check_named(value, named(name), place)
    elif kind == "instance_of" and name["namespace"] == "_builtins":
        if type(value) not in BUILTINS.get(name["name"], ()):
            raise Unfit(f"{place} is no {name['name']}")
    elif kind == "array_of" or kind == "literal_value" and value != expected["value"]:
        raise Unfit(f"{place} cannot be {value}")


def check_request(method: str, target: str, body: str) -> None:
    url = urlsplit(target)
    for endpoint, path in ((one, way["path"]) for one in SCHEMA["endpoints"] for way in one["urls"] if method in way["methods"]):
        if re.fullmatch(re.sub(r"\{\w+\}", "[^_/][^/]*", path.replace("{id}", "[^/]+")), url.path):
            break
    else:
        raise Unfit("there is no such endpoint")
    request = named(endpoint["request"])
    for name in parse_qs(url.query).keys() - {parameter["name"] for parameter in request["query"]}:
        raise Unfit(f"the parameter {name} is unknown")
    if endpoint["name"] == "bulk":
        for line in body.splitlines()[::2]:
            check_named(json.loads(line), TYPES["_global.bulk", "OperationContainer"], "action")
    elif body:
        check_members(json.loads(body), request["body"].get("properties", []), None, "body")


for logged in {(one["method"], one["path"], one["body"]) for one in map(json.loads, sys.stdin)}:
    try:
        check_request(*logged)
    except Unfit as unfit:
        sys.exit(f"{logged[0]} {logged[1]}: {unfit}")
