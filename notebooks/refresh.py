"""Run the notebooks and save their outputs: ``python notebooks/refresh.py [NOTEBOOK]...``."""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient


def tidy(stderr: str) -> str:
    """Keep each warning's text, without progress bars or the file and line that it points to."""
    lines = re.findall(r"^.*?:\d+: (\w*Warning: .*)$", stderr.replace("\r", "\n"), flags=re.MULTILINE)
    return "".join(f"{line}\n" for line in lines)


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    with TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            for output in cell.outputs:
                if output.get("name") == "stderr":
                    output.text = tidy(output.text)
            cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(Path(name))
