"""How strong the structure is, in plain words.

Modularity alone cannot say: a sparse random graph, cut as well as it can be, reaches 0.4 or more. So the
split is first held against chance, and only then graded.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dpl_spark.core.arrays import Array, label_sums
from dpl_spark.core.measures import BlockCounts
from dpl_spark.core.pooled import Pooled
from dpl_spark.core.score import Score, Scorer
from dpl_spark.core.weights import evidence as weight_evidence
from dpl_spark.report.findings import Findings
from dpl_spark.report.wording import percent

# Grades of assortativity: the edges inside communities, from 0 at the chance share to 1 at all of them.
_STRONG = 0.6
_MODERATE = 0.3
_THIN_EVIDENCE = 1.2
_DOMINANT_SHARE = 0.9


@dataclass(frozen=True)
class Verdict:
    tone: str  # "good", "fair" or "poor"
    headline: str
    reasons: list[str]


def verdict_on(findings: Findings) -> Verdict:
    summary, labels = findings.summary, findings.labels
    if len(findings.by_size) == 1 and findings.blocks_were_regrouped:
        reason = (
            "The model tells blocks of nodes apart by whom they link to, but all fell into one community."
        )
        return Verdict("poor", "No communities found", [reason, "See them with --structure blocks."])
    degree = labels["degree"].to_numpy()
    return judge(
        findings.block_counts,
        label_sums(labels["community"].to_numpy()[degree > 0]),
        summary["edges"],
        weighted=summary["weighted"],
        k_was_chosen=findings.k_was_chosen,
        directed_pairs=int(degree.sum(dtype=np.int64)) // 2 if findings.directed else None,
        bipartite=findings.bipartite,
        capped_score=summary["score"] if summary.get("capped_edges") else None,
    )


def judge(
    block_counts: BlockCounts,
    sizes: Array,
    n_edges: int,
    *,
    weighted: bool,
    k_was_chosen: bool,
    directed_pairs: int | None = None,
    bipartite: bool = False,
    capped_score: float | None = None,
) -> Verdict:
    """`sizes` counts the nodes that have an edge.

    `directed_pairs` counts a directed graph's linked pairs of nodes. `capped_score` is the fit's score, if it
    capped weights.
    """
    used = np.flatnonzero(sizes)
    if len(used) == 1:
        return _one_community(k_was_chosen)
    block_counts, sizes = sparse.csr_array(block_counts)[used][:, used], sizes[used]
    joint = block_counts / block_counts.sum()
    expected = joint.sum(axis=1) * joint.sum(axis=0)
    inside, by_chance = float(joint.diagonal().sum()), float(expected.sum())
    has_arcs = bipartite or directed_pairs is not None
    pooled = (Pooled.of_arcs if has_arcs else Pooled.of_matrix)(block_counts, sizes)
    scorer = _scorer(pooled, n_edges, directed_pairs or n_edges, weighted, bipartite)
    score = scorer(pooled)
    evidence = _evidence(score)
    reasons = [
        f"Of all edges{', by weight' if weighted else ''}, {percent(inside)} lie inside one of the "
        f"{len(used):,} groups, against {percent(by_chance)} if the edges ignored the groups."
    ]
    largest = sizes.max() / sizes.sum()
    if largest > _DOMINANT_SHARE:
        reasons.append(
            f"One group holds {percent(largest)} of the nodes, so the split says little about most."
        )
    # The counts hold the weights as given, so where a few outweigh the rest, only the fit can tell.
    could_be_chance = evidence < 1 if capped_score is None else capped_score <= 0
    if could_be_chance:
        reasons.append(
            "A search finds some pattern in any graph, and this one is too slight to rule out a random "
            "graph with the same degrees. Do not rely on these groups without other evidence."
        )
        if not k_was_chosen:
            reasons.append("Leave K on auto to see how many groups the graph supports.")
        return Verdict("poor", "These groups could be chance", reasons)

    if capped_score is not None:
        reasons.append(
            "With its few very heavy weights capped, the graph has a pattern too strong for chance. The "
            "figures here count those weights in full, so they cannot say how strong."
        )
        return Verdict("fair", "Groups that beat chance", reasons)

    assortativity = (inside - by_chance) / (1 - by_chance)
    tone, headline, meaning = _grade(assortativity, bipartite)
    if (
        directed_pairs
        and assortativity < _MODERATE
        and scorer(replace(pooled, outward=None)).gain < score.gain / 2
    ):
        tone, headline = "good", "Groups that differ in direction"
        meaning = (
            "What sets them apart is mostly which way their edges run. "
            "Read the groups as roles, from the map's arrows and the block matrix."
        )
    margin = "only a little" if evidence < _THIN_EVIDENCE else "clearly"
    reasons += [meaning, f"The pattern is {margin} stronger than a search could find in a random graph."]
    if weighted:
        reasons.append("That test counts an edge of mean weight once, and heavier ones more.")
    outward = int(np.sum(joint.diagonal() < expected))
    if outward and headline.endswith("communities"):
        reasons.append(f"In {outward:,} of the groups, members link to each other less often than by chance.")
    return Verdict(tone, headline, reasons)


def _one_community(k_was_chosen: bool) -> Verdict:
    if k_was_chosen:
        reason = "No split that was tried explains the edges better than the nodes' degrees alone."
        limit = "Communities too faint or too small to detect may still exist."
        return Verdict("poor", "No communities found", [reason, limit])
    reason = "Every node is in the same community, which says nothing about the graph's structure."
    return Verdict("poor", "One community", [reason, "Leave K on auto to search for a split."])


def _grade(assortativity: float, bipartite: bool) -> tuple[str, str, str]:
    if assortativity >= _STRONG:
        return "good", "Strong communities", "The groups keep mostly to themselves."
    if assortativity >= _MODERATE:
        return "good", "Moderate communities", "The groups are distinct, with many edges between them."
    if assortativity > 0:
        return "fair", "Weak communities", "The groups are only loosely set apart from each other."
    example = "as when each holds only one side" if bipartite else "like buyers and sellers"
    meaning = (
        f"Members link to other groups more than to their own, {example}. "
        "Read the groups as roles, from the block matrix."
    )
    return "fair", "Groups that link outward", meaning


def _scorer(pooled: Pooled, n_edges: int, n_pairs: int, weighted: bool, bipartite: bool) -> Scorer:
    n, total = int(pooled.sizes.sum()), float(pooled.volumes.sum())
    # The weights' own spread is not stored, so an edge of mean weight counts once.
    worth = 2 * n_edges / total if weighted else weight_evidence(n, n_pairs, 1.0, None)
    worth *= n_pairs / n_edges  # so does a pair that is linked both ways
    return Scorer("dcsbm", "mdl", n, n_edges, total, weighted, worth, two_sided=bipartite)


def _evidence(score: Score) -> float:
    """The gain in degree-corrected log-likelihood over one community, as a multiple of what luck can give.

    The best of M splits of a random graph seldom gains more than log M. To that comes the price of the
    block matrix.
    """
    return score.gain / max(score.gain - score.value, 1.0)
