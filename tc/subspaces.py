"""The paper's measures of subspaces: α, μ and c. A subspace is the span of a matrix's columns."""

from tc.core.subspaces import incoherence, orthonormal, principal_angle, robust_independence, top_left_singular_vectors

__all__ = ["incoherence", "orthonormal", "principal_angle", "robust_independence", "top_left_singular_vectors"]
