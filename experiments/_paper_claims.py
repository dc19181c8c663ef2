"""Measurements that stand beside the paper's claims."""

from functools import partial

import numpy as np
import torch
from case1 import TENTS

import bcmtorch as bt
from bcmtorch import bcm, geometry, operators

Claims = dict[tuple[str, str], str]  # From what is measured, and what the paper says of it, to what we find.


def conditioning(case: str, results: dict[str, bcm.Reconstruction], said: str) -> Claims:
    """The power of ξ is fitted by least squares on logarithmic axes, from T/4 to T."""
    claims = {}
    for name, result in results.items():
        condition = result.diagnostics.condition.numpy()
        levels = np.arange(len(condition) // 4, len(condition) + 1)
        power = np.polyfit(np.log(levels), np.log(condition[levels - 1]), 1)[0]
        remark = ", indefinite" if result.diagnostics.eigenvalues[0] < 0 else ""
        claims[f"{case}, {name}: condition number", said] = f"ξ^{power:.1f}, to {condition[-1]:.0e}{remark}"
    return claims


def ray_claims(truth: bt.VelocityModel, name: str, controls: bt.Controls) -> Claims:
    def share_cut(model: bt.VelocityModel, controls: bt.Controls) -> str:
        gamma, xi = np.linspace(*controls.support, 200), np.linspace(0, controls.probing_time, 65)
        return f"{len(geometry.cut_locus(geometry.trace_rays(model, gamma, xi)).gamma) / len(gamma):.0%}"

    deeper = truth.resample(48.0, shape=(100, 192))
    depths = deeper.spacing * geometry.filled_domain(deeper, controls.support, controls.probing_time).sum(0) / 1000
    return {
        ("Case 1: rays that reach the cut locus", "regular rays"): share_cut(bt.datasets.case1(spacing=1 / 32), TENTS),
        (f"{name}: rays that reach the cut locus", "irregular rays"): share_cut(truth, controls),
        (f"{name}: depth filled by T", "up to 3 km"): f"{depths.min():.1f}–{depths.max():.1f} km",
    }


def route_claims(truth: bt.VelocityModel, controls: bt.Controls) -> Claims:
    """Our two short cuts against the paper's longer routes, on Case 1 with fd4."""
    measure = partial(bt.simulate, truth, scheme="fd4", dt=controls.delay / 16)
    survey = measure(controls)
    gram, products = bcm.gram_matrix(survey), bcm.harmonic_products(survey)
    by_doubles = operators.gram_by_double_controls(measure, controls)
    shifted = gram + 1e-4 * torch.linalg.eigvalsh(gram)[-1] * torch.eye(len(gram))
    together = bcm.projection_coefficients(gram, products, controls, regularisation=1e-4)
    apart = torch.zeros_like(together)
    for level, size in enumerate(range(controls.n_space, len(gram) + 1, controls.n_space)):
        apart[level, :size] = torch.linalg.solve(shifted[:size, :size], products[:size])
    return {
        (f"Case 1: Gram matrix from {controls.n_space} simulations", f"{len(gram)} double controls"): (
            f"differs by {(by_doubles - gram).norm() / gram.norm():.2%}"
        ),
        ("Case 1: coefficients from one factorisation", "one solve per depth"): (
            f"differ by {(together - apart).norm() / apart.norm():.0e}"
        ),
    }
