"""Each notebook runs from top to bottom, draws its pictures, and shows what its text says."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
CHECKS = {
    "1_bcm_as_a_library": """
import sys
assert not {"lightning", "matplotlib.pyplot"} & set(sys.modules)
assert bt.metrics.mean_relative_error(result.model, truth) < 0.1
assert noisy.diagnostics.regularisation > result.diagnostics.regularisation
""",
    "2_how_bcm_sees": """
assert (gram - hidden).norm() < 0.03 * hidden.norm()
assert (speed[:, 7] / geometry.trace_rays(truth, [0.0], images.xi[1:]).speed[:, 0] - 1).abs().median() < 0.03
""",
    "3_hybrid_inversion": """
before, after = (bt.metrics.mean_relative_error(model, truth) for model in models.values())
assert after < 0.8 * before
""",
}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code), "clear the outputs before committing"
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS.get(path.stem, "")))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in code for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 4
    assert not [output.text for output in outputs if "BcmtorchWarning" in output.get("text", "")]
