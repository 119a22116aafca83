"""Link each public name that a page sets in code to its entry in the reference."""

from docutils import nodes
from sphinx.addnodes import pending_xref

import skglobal
import skglobal.benchmarks
import skglobal.plot

# skglobal.optimize is left out, since the pages use its names for SciPy's solvers too.
TARGETS = {
    name: f"{module.__name__}.{name}"
    for module in (skglobal.plot, skglobal.benchmarks, skglobal)
    for name in module.__all__
    if callable(getattr(module, name))
}


def link_names(app, doctree):
    if app.env.docname.startswith("generated/"):
        return
    for node in list(doctree.findall(nodes.literal)):
        paragraph, target = node.parent, TARGETS.get(node.astext())
        if not (target and isinstance(paragraph, nodes.paragraph)):
            continue
        before = "".join(n.astext() for n in paragraph[: paragraph.index(node)])
        if not before.rstrip().endswith("SciPy's"):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=target)
            node.replace_self(link)
            link += node


def setup(app):
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
