"""What the installed shortlist offers: its public functions and classes, its flags and its routes."""

import dataclasses
import inspect
import re
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin
from unittest import mock

import typer.main

from shortlist.cli.app import app

_MODULES = ("shortlist", "shortlist.report", "shortlist.dask", "shortlist.evaluation")


def library() -> dict[str, Any]:
    """The parameters of each public function and method. An attribute has None."""
    offered = {}
    for module_name in _MODULES:
        module = import_module(module_name)
        for name in module.__all__:
            thing = getattr(module, name)
            offered[f"{module_name}.{name}"] = None if dataclasses.is_dataclass(thing) else _parameters(thing)
            if inspect.isclass(thing):
                offered |= {f"{module_name}.{name}.{member}": each for member, each in _members(thing)}
    return offered


def commands() -> dict[str, Any]:
    """For each command, its arguments in order and its flags."""
    return {name: _arguments(command) for name, command in walk("shortlist", typer.main.get_command(app))}


def routes() -> list[str]:
    """Each method and path of the review app, under --learn, which has them all."""
    apps: list[Any] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("uvicorn.Server.run", lambda server, sockets: apps.append(server.config.app)),
    ):
        Path(folder, "cases.csv").write_text("case,text\nc1,one\nc2,two\n")
        arguments = ["--cases", f"{folder}/cases.csv", "--db", f"{folder}/review.db", "--labels", "a,b"]
        options = ["--learn", "--encoder", "tfidf", "--port", "0"]
        app(["review", "serve", *arguments, *options], standalone_mode=False)
    return sorted(set(routes_of(apps[0])))


def routes_of(router: Any) -> Iterator[str]:
    for route in router.routes:
        if hasattr(route, "original_router"):  # as a newer FastAPI keeps an included router
            yield from routes_of(route.original_router)
        else:
            yield from (f"{method} {route.path}" for method in getattr(route, "methods", None) or ["GET"])


def walk(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    yield name, command
    for part, subcommand in getattr(command, "commands", {}).items():
        yield from walk(f"{name} {part}", subcommand)


def choices(parameter: Any) -> list[str]:
    def literals(annotation: Any) -> list[str]:
        if get_origin(annotation) is Literal:
            return list(get_args(annotation))
        return [choice for part in get_args(annotation) for choice in literals(part)]

    if hasattr(parameter, "type_descriptor"):
        return literals(parameter.type_descriptor.annotation)
    return list(getattr(parameter.type, "choices", ()))  # as an older Typer keeps them


def keys(document: Any, path: str = "") -> set[str]:
    """The path of every key in a JSON document."""
    if not isinstance(document, dict):
        return set()
    return {found for key, value in document.items() for found in (path + key, *keys(value, f"{path}{key}."))}


def ticket_on(page: str) -> str:
    return re.findall(r'name="ticket" value="([^"]+)"', page)[0]


def _members(cls: type) -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if not field.name.startswith("_"):
            yield field.name, None
    for name, member in vars(cls).items():
        if not name.startswith("_"):
            yield name, _parameters(member) if inspect.isfunction(member) else None


def _parameters(function: Any) -> list[dict[str, Any]]:
    return [
        {
            "name": each.name,
            "positional": each.kind is each.POSITIONAL_OR_KEYWORD,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def _arguments(command: Any) -> dict[str, Any]:
    def described(each: Any) -> dict[str, Any]:
        return {
            "required": each.required,
            "default": None if each.default is None else str(each.default),
            "switch": bool(getattr(each, "is_flag", False)),
            "repeatable": each.multiple,
            "choices": choices(each),
        }

    options = [each for each in command.params if each.param_type_name == "option"]
    return {
        "arguments": [described(each) for each in command.params if each not in options],
        "flags": {flag: described(each) for each in options for flag in (*each.opts, *each.secondary_opts)},
    }
