"""Let the pages stay plain Markdown, whose links also work in the repository.

The notebooks are copied in beside the pages, and links to them and to the example
scripts are pointed at their pages in the site. Sphinx's own directives hide in HTML
comments that start with ``sphinx``. A list that they replace is marked ``plain``.
"""

import os
import re
import shutil
from pathlib import Path

EXAMPLE = re.compile(r"\]\((?:\.\./)+examples/(\w+)\.(py|ipynb)\)")
HIDDEN = re.compile(r"<!-- sphinx\n(.*?)-->", re.S)
PLAIN = re.compile(r"<!-- plain -->.*?<!-- end plain -->", re.S)


def copy_notebooks(app):
    folder = Path(app.srcdir, "notebooks")
    folder.mkdir(exist_ok=True)
    for path in Path(app.srcdir).parent.glob("examples/*.ipynb"):
        shutil.copy2(path, folder)


def rewrite(app, docname, source):
    def link(match):
        page = "gallery/{}.rst" if match[2] == "py" else "notebooks/{}.ipynb"
        path = os.path.relpath(page.format(match[1]), Path(docname).parent)
        return f"]({Path(path).as_posix()})"

    source[0] = EXAMPLE.sub(link, HIDDEN.sub(r"\1", PLAIN.sub("", source[0])))


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", rewrite)
    return {"parallel_read_safe": True}
