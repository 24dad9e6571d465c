"""The keys of a settings model, as a form needs them: type, default and description."""

import ast
import inspect
import itertools
import re
import textwrap
from collections import abc
from dataclasses import dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from ninacq.acquire import DeviceSettings
from ninacq.definitions.grid_map import GridMap
from ninacq.definitions.setup_editing.hints import HINTS

_LISTS = (tuple, list, set, frozenset, abc.Sequence, abc.Collection, abc.Set)
_MAPS = (dict, abc.Mapping)
_OF_EMG = ("montage", "reference_electrode", "ground_electrode")
_NEVER_EMG = {"GloveSettings", "ForceSettings", "OutputSettings"}
Nesting = Literal["one", "named", "listed"]


@dataclass(frozen=True)
class SettingsKey:
    name: str
    annotation: Any
    is_required: bool
    default: Any
    """As TOML would hold it; None if there is none."""
    description: str
    choices: tuple[Any, ...] = ()
    """Empty unless these are all the values that it may have."""
    model: type[BaseModel] | None = None
    """That of its table or tables, if it holds any."""
    nesting: Nesting = "one"


@cache
def keys_of(model: type[BaseModel]) -> dict[str, SettingsKey]:
    """A driver's own keys come before those that every device has."""
    is_device = issubclass(model, DeviceSettings)
    common = DeviceSettings.model_fields if is_device else {}
    names = [name for name in model.model_fields if name not in common]
    own = {base.__name__ for base in model.__mro__ if base.__module__.startswith("ninacq.")}
    names += _OF_EMG if is_device and own.isdisjoint(_NEVER_EMG) else ()
    names += [name for name in reversed(common) if name not in ("driver", *_OF_EMG)]
    return {name: _key(model, name, model.model_fields[name]) for name in names}


def alternatives(annotation: Any) -> list[Any]:
    """The types that a value may have, but for None, which TOML lacks."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for part in get_args(annotation) for kind in alternatives(part)]
    return [] if annotation in (NoneType, Ellipsis) else [annotation]


def item_types(kind: Any) -> list[Any] | None:
    """Those of a list's items. None if `kind` is no list."""
    if (get_origin(kind) or kind) not in _LISTS:
        return None
    return [item for part in get_args(kind) for item in alternatives(part)] or [int, float, str]


def choices_of(kind: Any) -> tuple[Any, ...]:
    if kind is bool:
        return True, False
    if get_origin(kind) is Literal or (isinstance(kind, type) and issubclass(kind, Enum)):
        return tuple(plain(each) for each in get_args(kind) or kind if each is not None)
    return ()


def is_grid_map(annotation: Any) -> bool:
    return GridMap in get_args(annotation)


def is_free_form(kind: Any) -> bool:
    """Whether only TOML's own notation can spell its values."""
    if (items := item_types(kind)) is not None:
        return any(item_types(item) is not None or is_free_form(item) for item in items)
    return kind is Any or (get_origin(kind) or kind) in _MAPS or _is_model(kind)


def plain(value: Any) -> Any:
    return to_jsonable_python(value, exclude_none=True, serialize_unknown=True)


def _key(model: type[BaseModel], name: str, field: FieldInfo) -> SettingsKey:
    kinds = alternatives(field.annotation)
    default = None
    if not (field.is_required() or field.default_factory_takes_validated_data):
        default = plain(field.get_default(call_default_factory=True))
    offered = [choices_of(kind) for kind in kinds]
    choices = tuple(itertools.chain(*offered)) if all(offered) else ()
    description = field.description or _description(model, name)
    known = name, field.annotation, field.is_required(), default, description
    return SettingsKey(*known, choices, *_nested(kinds))


def _nested(kinds: list[Any]) -> tuple[type[BaseModel] | None, Nesting]:
    if len(kinds) == 1:
        kind, inner = kinds[0], item_types(kinds[0]) or []
        if _is_model(kind):
            return kind, "one"
        if len(inner) == 1 and _is_model(inner[0]):
            return inner[0], "listed"
        if get_origin(kind) in _MAPS and get_args(kind) and _is_model(get_args(kind)[-1]):
            return get_args(kind)[-1], "named"
    return None, "one"


def _is_model(kind: Any) -> bool:
    return not get_origin(kind) and isinstance(kind, type) and issubclass(kind, BaseModel)


def _description(model: type[BaseModel], name: str) -> str:
    for owner in model.__mro__:
        if owner is BaseModel:
            break
        is_own = owner.__module__.startswith("ninacq.")
        hint = HINTS.get(owner.__name__, {}).get(name) if is_own else None
        if text := hint or _docstrings(owner).get(name):
            return re.sub(r"\bNone (?=for|if|to)\b", "Empty ", " ".join(text.split()))
    return ""


@cache
def _docstrings(owner: type) -> dict[str, str]:
    """Read when a form asks. Pydantic's `use_attribute_docstrings` would at every import."""
    try:
        (tree,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    except (OSError, TypeError, SyntaxError, ValueError):  # No source, as in a frozen bundle.
        return {}
    found = {}
    for pair in itertools.pairwise(getattr(tree, "body", ())):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(text))):
                found[key] = text
    return found
