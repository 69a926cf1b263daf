"""A clear error for an argument of the wrong type, in the public functions."""

import inspect
import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from thermosim.core.errors import InputError, SolveError

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

_WORDS: dict[object, str] = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    os.PathLike: "a path",
    Mapping: "a dictionary with text as its keys",
    dict: "a dictionary",
    Iterable: "a list",
    Sequence: "a list",
    tuple: "a tuple",
    Callable: "a function",
}
_ABSTRACT: dict[object, type] = {int: numbers.Integral, float: numbers.Real, dict: Mapping}
_HINTS = {"Case": " Make one with load_case(path) or build_case(tables)."}


def explains_types(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """If a call fails, and an argument does not fit its annotation, raise an InputError that names it.

    The types are judged only after a failure, so whatever works in spite of its type still does.
    """

    @wraps(function)
    def explained(*positional: Parameters.args, **named: Parameters.kwargs) -> Returned:
        try:
            return function(*positional, **named)
        except (InputError, SolveError, MemoryError, OSError):
            raise
        except Exception as error:
            message = _first_misfit(function, positional, named)
            if message is None:
                raise
            raise InputError(message) from error

    return explained


def _first_misfit(
    function: Callable[..., Any], positional: Sequence[Any], named: dict[str, Any]
) -> str | None:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*positional, **named).arguments
    except TypeError:
        return None
    for name, value in given.items():
        annotation = signature.parameters[name].annotation
        if not _fits(value, annotation):
            words = dict.fromkeys(map(_describe, _choices(annotation)))
            hint = _HINTS.get(getattr(annotation, "__name__", ""), "")
            return (
                f"{function.__qualname__}: {name} must be {' or '.join(words)}, "
                f"not {reprlib.repr(value)} ({type(value).__name__}).{hint}"
            )
    return None


def _choices(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _fits(value: object, annotation: Any) -> bool:
    return any(_fits_one(value, choice) for choice in _choices(annotation))


def _fits_one(value: Any, annotation: Any) -> bool:
    kind, inner = get_origin(annotation) or annotation, get_args(annotation)
    if not isinstance(kind, type) or kind in (Any, inspect.Parameter.empty):
        return True
    if kind in (Sequence, Iterable):
        is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
        return is_list and all(_fits(entry, inner[0]) for entry in value)
    if not isinstance(value, _ABSTRACT.get(kind, kind)):
        return False
    if isinstance(value, Mapping) and kind in (Mapping, dict):
        return all(_fits(key, inner[0]) and _fits(entry, inner[1]) for key, entry in value.items())
    return True


def _describe(annotation: Any) -> str:
    kind, inner = get_origin(annotation) or annotation, get_args(annotation)
    if kind is Sequence and inner == (str,):
        return "a list of text"
    if kind is Mapping and inner[1] not in (Any, object):
        return f"{_WORDS[kind]}, each with {' or '.join(map(_describe, _choices(inner[1])))}"
    return _WORDS.get(kind) or f"a {kind.__name__}"
