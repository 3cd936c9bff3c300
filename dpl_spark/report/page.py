"""The report as a page or as a notebook cell: no script, no network, and a size that is bounded."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dpl_spark.core.dendrogram import Tree
from dpl_spark.core.measures import BlockCounts
from dpl_spark.io.label_rows import LabelRows
from dpl_spark.io.tables.columns import SIDES
from dpl_spark.report import style
from dpl_spark.report.communities import community_table
from dpl_spark.report.figures import figures
from dpl_spark.report.findings import Findings
from dpl_spark.report.svg import Figure
from dpl_spark.report.verdict import verdict_on
from dpl_spark.report.wording import counted, escape, percent

_MOST_ROWS = 50
_MOST_ROWS_IN_NOTEBOOK = 15
_MOST_WARNINGS = 10
_LONGEST_ID, _LONGEST_CAPTION = 40, 1000
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MODELS = {"dcsbm": "Degree-corrected block model (DCPL)", "sbm": "Stochastic block model (DPL)"}


def report_html(
    summary: dict[str, Any], labels: pa.Table | LabelRows, block_counts: BlockCounts, tree: Tree | None = None
) -> str:
    """The whole page, from the summary as in its JSON, every node's label and the pooled block counts."""
    body = _body(Findings(summary, labels, block_counts, tree), _MOST_ROWS)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>Community report</title><style>{style.PAGE}{style.FRAGMENT}</style></head>\n"
        f"<body><h1>Community report</h1>{body}</body></html>\n"
    )


def notebook_html(
    summary: dict[str, Any], labels: pa.Table | LabelRows, block_counts: BlockCounts, tree: Tree | None = None
) -> str:
    """The same report with a shorter table, as a fragment for `_repr_html_`."""
    body = _body(Findings(summary, labels, block_counts, tree), _MOST_ROWS_IN_NOTEBOOK)
    return f"<style>{style.FRAGMENT}</style>{body}"


def plots(
    summary: dict[str, Any], labels: pa.Table | LabelRows, block_counts: BlockCounts, tree: Tree | None = None
) -> dict[str, str]:
    """Each figure as the text of an SVG file: map, blocks, sizes, probabilities, k_scores and convergence.

    Those with nothing to show are left out, such as k_scores when K was given.
    """
    return {
        name: figure.svg.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1)
        for name, figure in figures(Findings(summary, labels, block_counts, tree)).items()
        if figure.svg
    }


def _body(findings: Findings, most_rows: int) -> str:
    communities = community_table(findings.labels, findings.block_counts)
    sections = [
        _verdict(findings),
        _warnings(findings.summary["warnings"]),
        _facts(findings, communities),
        _figures(findings),
        _table(communities, most_rows),
        _run(findings),
    ]
    return '<div class="dpl-report">{}</div>'.format("\n".join(sections))


def _verdict(findings: Findings) -> str:
    verdict = verdict_on(findings)
    reasons = " ".join(map(escape, verdict.reasons))
    return f'<section class="dpl-box dpl-{verdict.tone}"><h2>{verdict.headline}</h2>{reasons}</section>'


def _warnings(warnings: list[str]) -> str:
    if not warnings:
        return ""
    shown = list(warnings[:_MOST_WARNINGS])
    if len(warnings) > len(shown):
        shown.append(f"The summary has {len(warnings) - len(shown):,} more.")
    items = "".join(f"<li>{escape(warning)}</li>" for warning in shown)
    return f'<section class="dpl-box dpl-fair"><h3>Warnings</h3><ul>{items}</ul></section>'


def _facts(findings: Findings, communities: pa.Table) -> str:
    summary, labels = findings.summary, findings.labels
    facts = {"nodes": f"{summary['nodes']:,}"}
    if "src_size" in communities.column_names:
        facts = {f"{side} nodes": f"{pc.sum(communities[f'{side}_size']).as_py():,}" for side in SIDES}
    facts["directed edges" if findings.directed else "edges"] = f"{summary['edges']:,}"
    facts["communities (K), found" if findings.k_was_chosen else "communities (K)"] = f"{len(communities):,}"
    levels = [pc.count_distinct(labels[name]) for name in labels.column_names if name.startswith("level_")]
    if levels:
        facts["groups at each level"] = " / ".join(f"{count.as_py():,}" for count in levels)
    facts["modularity (higher is better)"] = _decimal(summary["modularity"], 3)
    facts["relative density (lower is better)"] = _decimal(summary["relative_density"], 3)
    cells = "".join(f'<div><b>{v}</b><span class="dpl-note">{name}</span></div>' for name, v in facts.items())
    return f'<section class="dpl-facts">{cells}</section>'


def _figures(findings: Findings) -> str:
    drawn = figures(findings)
    wide = _figure(drawn.pop("map"))
    return '{}<div class="dpl-figures">{}</div>'.format(wide, "\n".join(map(_figure, drawn.values())))


def _figure(figure: Figure) -> str:
    return (
        f'<figure><h3>{figure.title}</h3><p class="dpl-note">{escape(figure.caption, _LONGEST_CAPTION)}</p>'
        f"{figure.svg}</figure>"
    )


def _table(communities: pa.Table, most_rows: int) -> str:
    largest = communities.sort_by([("size", "descending"), ("community", "ascending")]).slice(0, most_rows)
    note = (
        "Conductance is the share of a community's edge ends that lead outside: lower is tighter. "
        "For one with most of the edges, it is that of the rest."
    )
    if largest.num_rows < communities.num_rows:
        note += f" Shown: the {most_rows} largest of {communities.num_rows:,}."
    sizes, members = {"size": "Nodes"}, {"top_members": "Best-connected members"}
    if "src_size" in communities.column_names:
        sizes = {f"{side}_size": f"{side} nodes" for side in SIDES}
        members = {f"top_{side}": f"Best-connected {side}" for side in SIDES}
    names = ("Community", *sizes.values(), "Share", "Conductance", "Mean probability")
    head = _cells("th", names, members.values())
    rows = "\n".join(_row(community, sizes, members) for community in largest.to_pylist())
    return (
        f'<section class="dpl-table"><h3>Communities</h3><p class="dpl-note">{note}</p>'
        f"<table><thead>{head}</thead><tbody>{rows}</tbody></table></section>"
    )


def _row(community: dict[str, Any], sizes: Iterable[str], members: Iterable[str]) -> str:
    numbers = (
        community["community"],
        *(f"{community[name]:,}" for name in sizes),
        escape(percent(community["share"])),
        _decimal(community["conductance"], 2),
        _decimal(community["mean_probability"], 2),
    )
    ids = (" ".join(f"<bdi>{escape(one, _LONGEST_ID)}</bdi>" for one in community[name]) for name in members)
    return _cells("td", numbers, ids)


def _cells(tag: str, numbers: Iterable[str], ids: Iterable[str]) -> str:
    cells = [f"<{tag}>{cell}</{tag}>" for cell in numbers]
    cells += [f'<{tag} class="dpl-ids">{cell}</{tag}>' for cell in ids]
    return f"<tr>{''.join(cells)}</tr>"


def _run(findings: Findings) -> str:
    summary = findings.summary
    weighing = "weighted" if summary["weighted"] else "unweighted"
    kind = ", two-sided" if findings.bipartite else ", directed" if findings.directed else ""
    left_out = {
        "self-loops dropped": summary["self_loops"],
        "repeats merged": summary["repeats"],
        "rows of weight 0 dropped": summary["zero_weights"],
        "bad rows skipped": summary["skipped_rows"],
        "nodes without an edge": summary["isolated_nodes"],
    }
    graph = [
        f"Input: {counted(summary['input_rows'], 'row')}, {weighing}{kind}",
        counted(summary["components"], "connected component"),
        *(f"{name}: {count:,}" for name, count in left_out.items() if count),
    ]
    fit = (
        f"{_MODELS[summary['model']]}, {summary['start']} start, seed {summary['seed']}, "
        f"{summary['engine']} engine, {summary['seconds']['total']:,.1f} seconds."
    )
    return f'<p class="dpl-note">{escape("; ".join(graph))}.<br>{escape(fit)}</p>'


def _decimal(value: float | None, places: int) -> str:
    return "n/a" if value is None else f"{round(value, places) + 0.0:.{places}f}"
