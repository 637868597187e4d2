"""Run the notebooks, or those that are named, and store them with small outputs."""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image


def shrink(output):
    if output.output_type == "error":  # One that arises in drawing does not stop the notebook.
        sys.exit("\n".join(output.traceback))
    data = output.get("data", {})
    if "image/png" in data:
        # The viewer's page takes megabytes, so its still picture stands for it.
        data.pop("text/html", None)
        picture = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))).convert("RGB")
        picture.quantize(256).save(content := io.BytesIO(), "png", optimize=True)
        data["image/png"] = base64.b64encode(content.getvalue()).decode()
    return output


def refresh(path):
    notebook = nbformat.read(path, 4)
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, record_timing=False, coalesce_streams=True)
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            for output in cell.outputs:
                if (
                    output.get("name") == "stderr"
                ):  # Progress and warnings, with this machine's paths.
                    print(output.text, end="", file=sys.stderr)
            cell.outputs = [shrink(item) for item in cell.outputs if item.get("name") != "stderr"]
    nbformat.write(notebook, path)
    print(f"wrote {path}, {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(Path(name))
