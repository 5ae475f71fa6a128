"""Blocks of event times, each with its own origin. See "Local origins" in docs/numerics.md."""

import numpy as np

from pbrepro.kernels.risksets import Array, Arrays, Origins, RiskSets

FAR = 4  # times the largest difference within a risk set


def risk_sets(arrays: Arrays) -> RiskSets:
    """The rows sorted for fitting. With blocks, `rows` may leave out or repeat a position."""
    risk = RiskSets(arrays)
    if _is_compact(risk):
        return risk
    values = arrays.x if arrays.offset is None else np.column_stack([arrays.x, arrays.offset])
    values = values.take(risk.rows, axis=0)
    rows = np.flatnonzero(risk.first < risk.stop + risk.event)  # those ever at risk
    anchors = values[risk.ties[:, 0]]  # someone who is at risk, for each time
    at_risk, last = values.take(rows, axis=0), (risk.stop + risk.event)[rows] - 1
    width = np.maximum(*(_largest(at_risk - anchors[j]) for j in (risk.first[rows], last)))
    if (_largest(values - anchors[0]) <= FAR * width).all():
        return risk
    return _in_blocks(arrays, risk, rows, anchors, _blocks(risk.strata, anchors, FAR * width))


def _is_compact(risk: RiskSets) -> bool:
    """A quick test for the usual case, in which the first risk set holds nearly every row."""
    if risk.stratum is not None or risk.entry is not None:
        return False
    early = risk.ties[0, 0]  # the rows before it are censored before the first event
    if not early:
        return True
    squares = 1 + (risk.x[:early] ** 2).sum(axis=1)
    modest = squares.max() < 2500 and risk.weight[:early] @ squares < risk.weight.sum() / 2
    return bool(modest) and risk.offset is None


def _largest(differences: Array) -> Array:
    return np.array([np.abs(column).max() for column in differences.T])


def _blocks(strata: Array, anchors: Array, reach: Array) -> Array:
    """The first time of each block. One opens with a stratum, or when the anchors have drifted."""
    opens = np.append(True, strata[1:] != strata[:-1])
    starts = np.flatnonzero(opens)
    spans = np.maximum.reduceat(anchors, starts) - np.minimum.reduceat(anchors, starts)
    limits = np.append(starts, len(strata))
    for k in np.flatnonzero((spans > reach).any(axis=1)):
        origin = anchors[limits[k]]
        for j in range(limits[k], limits[k + 1]):
            if (np.abs(anchors[j] - origin) > reach).any():
                opens[j], origin = True, anchors[j]
    return np.flatnonzero(opens)


def _in_blocks(
    arrays: Arrays, risk: RiskSets, rows: Array, anchors: Array, starts: Array
) -> RiskSets:
    block_of = starts.searchsorted(np.arange(len(risk.times)), "right") - 1
    opening, closing = block_of[risk.first[rows]], block_of[(risk.stop + risk.event)[rows] - 1]
    sizes = closing - opening + 1
    source = risk.rows[rows].repeat(sizes)
    block = np.arange(sizes.sum()) + (closing + 1 - sizes.cumsum()).repeat(sizes)
    pieces = Arrays._make(None if column is None else column[source] for column in arrays)
    if sizes.max() > 1:
        ends = risk.times[np.append(starts[1:], len(risk.times)) - 1]
        is_first, is_last = block == opening.repeat(sizes), block == closing.repeat(sizes)
        entry = -1.0 if pieces.entry is None else pieces.entry
        pieces = pieces._replace(
            time=np.where(is_last, pieces.time, ends[block]),
            entry=np.where(is_first, entry, ends[block - 1]),
            event=pieces.event & is_last,
            dropout=None if pieces.dropout is None else pieces.dropout & is_last,
        )

    p, origins = arrays.x.shape[1], anchors[starts]
    x = pieces.x - origins[block, :p]
    offset = None if pieces.offset is None else pieces.offset - origins[block, p]
    local = RiskSets(pieces._replace(x=x, offset=offset))
    shifts = np.zeros(len(starts)) if offset is None else origins[:, p] - risk.offset_center
    local.origins = Origins(
        (origins[block_of, :p] - risk.center + local.center) @ local.basis,
        shifts[block_of] + local.offset_center,
    )
    local.rows, local.center = source[local.rows], risk.center
    local.offset_center = risk.offset_center
    return local
