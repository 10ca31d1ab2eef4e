"""Which subjects are independent of which."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def meetings(frame: pd.DataFrame, apart: bool) -> NDArray[np.intp]:
    """A number for each row's market and round, or -1. Unless treatments are `apart`, they share markets."""
    keys = ["group", "round", "treatment"] if apart else ["group", "round"]
    return frame.groupby(keys, sort=False).ngroup().fillna(-1).to_numpy(dtype=int)


def linked_subjects(frame: pd.DataFrame, subjects: pd.Index, apart: bool) -> NDArray[np.intp]:
    """A number from 0 for each of `subjects`, shared by all who met directly or through others."""
    meeting = meetings(frame, apart)
    subject = subjects.get_indexer(frame["subject"])
    known = (subject >= 0) & (meeting >= 0)
    # The graph joins each subject to her meetings, which are numbered after the subjects.
    nodes = len(subjects) + meeting.max() + 1
    edges = (subject[known], len(subjects) + meeting[known])
    graph = coo_array((np.ones(known.sum()), edges), shape=(nodes, nodes))
    component = connected_components(graph, directed=False)[1]
    return pd.factorize(component[: len(subjects)])[0]
