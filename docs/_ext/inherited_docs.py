"""Show every parameter and attribute in the reference, the inherited ones too.

A docstring lists the common parameters in one entry, "As in BaseOptimizer". The
reference replaces such an entry with the descriptions that it points to.
"""

import inspect
import re

from numpydoc.docscrape import NumpyDocString
from sphinx.util.nodes import get_node_source

import skglobal

POINTER = re.compile(r"As in :\w+:`(?:skglobal\.)?([\w.]+)`(?:, which [^.]*)?\.(.*)")


def entries(obj, section):
    """Return a section's entries by name, with pointers to others resolved."""
    found = {}
    for entry in NumpyDocString(inspect.getdoc(obj))[section]:
        names, pointer = entry.name.split(", "), POINTER.match(" ".join(entry.desc))
        source = pointer and find(pointer[1])
        theirs = entries(source, section) if source else {}
        if not all(name in theirs for name in names):
            found[entry.name] = entry
            continue
        found |= {name: theirs[name] for name in names}
        # A remark after the pointer is on the first parameter or the last attribute.
        name = names[0 if section == "Parameters" else -1]
        found[name] = found[name]._replace(desc=[*found[name].desc, pointer[2].strip()])
    return found


def find(dotted):
    obj = skglobal
    for name in dotted.split("."):
        obj = getattr(obj, name, None)
    return obj


def expand(app, what, name, obj, options, lines):
    if not any(line.strip().startswith("As in :") for line in lines):
        return
    doc = NumpyDocString("\n".join(lines))
    doc["Parameters"] = list(entries(obj, "Parameters").values())
    if what == "class" and issubclass(obj, skglobal.BaseOptimizer):
        attributes = {}
        for cls in reversed(
            obj.__mro__[: obj.__mro__.index(skglobal.BaseOptimizer) + 1]
        ):
            attributes |= entries(cls, "Attributes")
        doc["Attributes"] = list(attributes.values())
    lines[:] = doc.__str__(func_role="obj").splitlines()


def unlink(app, env, node, text):
    """Keep as plain text the links of scikit-learn's docstrings into its own site."""
    return text if "sklearn" in (get_node_source(node) or "") else None


def setup(app):
    app.connect("missing-reference", unlink)
    app.connect("autodoc-process-docstring", expand, priority=400)  # before numpydoc
    return {"parallel_read_safe": True}
