"""What holds for the package as a whole."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import bcmtorch as bt

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"model", "controls", "survey", "errors"},
    {"bcm", "solver"},
    {"io", "geometry", "datasets", "metrics", "degrade"},
    {"recordings", "plots"},
    {"fwi", "operators", "bias"},
    {"pipeline"},
    {"cli"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


@pytest.mark.parametrize("part", sorted(set(RANK) - LAYERS[0]))
def test_imports_point_one_way(part):
    package, imported = ROOT / "bcmtorch", set()
    for path in [*package.glob(f"{part}/**/*.py"), *package.glob(f"{part}.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(package).parts):
                imported |= {node.module.split(".")[0]} if node.module else {each.name for each in node.names}
    assert imported
    assert not {name for name in imported if RANK.get(name, -1) >= RANK[part]}


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, bcmtorch; print(*{'lightning', 'matplotlib', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.parametrize(("scheme", "backend"), [("weno5", "numba"), ("fd4", "numba"), ("fd4", "torch")])
def test_no_stage_makes_a_tensor_on_the_default_device(scheme, backend):
    truth = bt.VelocityModel(torch.linspace(1, 1.4, 20)[:, None].repeat(1, 48), 0.03)
    with torch.device("meta"):
        speed = truth.speed.clone().requires_grad_()
        controls = bt.Controls((0.0, 1.44), 7, 6, 0.5)
        survey = bt.simulate(truth.with_speed(speed), controls, scheme=scheme, backend=backend, memory=2e7)
        start = bt.reconstruct(survey, grid=truth).model
        start.speed.mean().backward()
        result = bt.refine(start, survey, scheme=scheme, effort=0.02, progress=False)
    assert speed.grad.device == result.model.speed.device == truth.speed.device
    assert speed.grad.any() and bt.metrics.mean_relative_error(result.model, truth) < 0.1


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!https?:|#)([^)#"]+)', page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
