"""A MkDocs hook that shows each stored notebook as a page of the site, with a copy to download."""

import re
from pathlib import Path

from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def on_files(files, config):
    for notebook in NOTEBOOKS:
        text, resources = MarkdownExporter().from_filename(
            str(notebook), {"unique_key": notebook.stem}
        )
        text = text.replace("](../docs/", "](../").replace("![png]", "![]")
        # pandas' own style would keep the theme from styling its tables.
        text = text.replace('<table border="1" class="dataframe">', "<table>")
        text += f"\n\n[Download this notebook]({notebook.name})\n"
        made = {f"{notebook.stem}.md": text, notebook.name: notebook.read_bytes()}
        for name, content in (made | resources["outputs"]).items():
            files.append(File.generated(config, f"tutorials/{name}", content=content))


def on_page_markdown(markdown, **_):
    # In a clone the manual's links lead to the notebooks themselves.
    return re.sub(r"\]\(\.\./(tutorials/\w+)\.ipynb\)", r"](\1.md)", markdown)
