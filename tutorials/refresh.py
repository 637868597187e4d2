"""Run the notebooks and the gallery's scripts, or those that are named, and store their results."""

import base64
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
GALLERY_PAGE = """\
<!-- Written by tutorials/refresh.py from the script. -->
# {title}

{text}

![{title}]({name}.png)

The script is `tutorials/gallery/{name}.py`. It prints:

```text
{printed}
```

```python
{code}
```
"""


def with_fewer_colours(picture):
    content = io.BytesIO()
    Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        content, "png", optimize=True
    )
    return content.getvalue()


def shrink(output):
    if output.output_type == "error":  # One that arises in drawing does not stop the notebook.
        sys.exit("\n".join(output.traceback))
    data = output.get("data", {})
    if "image/png" in data:
        # The viewer's page takes megabytes, so its still picture stands for it.
        data.pop("text/html", None)
        picture = io.BytesIO(base64.b64decode(data["image/png"]))
        data["image/png"] = base64.b64encode(with_fewer_colours(picture)).decode()
    return output


def refresh_notebook(path):
    notebook = nbformat.read(path, 4)
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, record_timing=False, coalesce_streams=True)
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            for output in cell.outputs:
                # Progress and warnings, with this machine's paths.
                if output.get("name") == "stderr":
                    print(output.text, end="", file=sys.stderr)
            cell.outputs = [shrink(item) for item in cell.outputs if item.get("name") != "stderr"]
    nbformat.write(notebook, path)
    print(f"wrote {path}, {path.stat().st_size // 1000} kB")


def refresh_script(path):
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output([sys.executable, path], cwd=folder, encoding="utf-8")
        store_page(path, printed, Path(folder, f"{path.stem}.png"))


def store_page(script, printed, picture):
    _, docstring, code = script.read_text(encoding="utf-8").split('"""', 2)
    title, text = docstring.strip().split("\n\n", 1)
    page = ROOT / "docs" / "gallery" / f"{script.stem}.md"
    content = GALLERY_PAGE.format(
        title=title.removesuffix("."),
        text=text,
        name=script.stem,
        printed=printed.strip(),
        code=code.strip(),
    )
    page.write_text(content, encoding="utf-8")
    page.with_suffix(".png").write_bytes(with_fewer_colours(picture))
    print(f"wrote {page}")


if __name__ == "__main__":
    everything = [*ROOT.glob("tutorials/*.ipynb"), *ROOT.glob("tutorials/gallery/*.py")]
    for path in [Path(name).resolve() for name in sys.argv[1:]] or sorted(everything):
        (refresh_script if path.suffix == ".py" else refresh_notebook)(path)
