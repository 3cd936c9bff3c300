"""Public files, with their published numbers of nodes and undirected edges."""

import numpy as np

FORMATS = {
    "formats/chesapeake.mtx": (39, 170),
    "formats/Ragusa16.mtx": (24, 58),
    "formats/foodweb-baydry.konect": (128, 2106),
    "formats/out.dolphins": (62, 159),
    "formats/air-routes-latest-edges.csv": (3742, 32496),
    "formats/lastfm-asia_edges.csv": (7624, 27806),
}
REFUSED_FORMATS = {"formats/lesmis.graph": "METIS", "formats/polbooks.gml": "GML"}


def count_graph(pairs):
    ordered = np.sort(pairs, axis=1)
    return len(np.unique(pairs)), len(np.unique(ordered[ordered[:, 0] != ordered[:, 1]], axis=0))
