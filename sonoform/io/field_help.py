"""The help for a model's fields: the strings under them in its source.

pydantic can gather these itself, but does so on import, which costs each command a tenth of its time.
"""

import ast
import inspect
import textwrap
from itertools import pairwise

from pydantic import BaseModel


def field_help(model: type[BaseModel]) -> dict[str, str]:
    """By the key that a field has in a file."""
    texts: dict[str, str] = {}
    for ancestor in reversed(model.__mro__):
        if issubclass(ancestor, BaseModel) and ancestor.__module__.startswith("sonoform."):
            texts |= _own_help(ancestor)
    fields = model.model_fields
    return {fields[name].alias or name: text for name, text in texts.items() if name in fields}


def _own_help(model: type[BaseModel]) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    assert isinstance(definition, ast.ClassDef)
    texts = {}
    for statements in pairwise(definition.body):
        match statements:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                texts[name] = inspect.cleandoc(text)
    return texts
