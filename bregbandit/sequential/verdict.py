"""What simultaneous intervals show: which arm is the best, and which beat a baseline."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bregbandit.confidence.gap import Gap

_SENTENCES = 5


class MeanInterval(NamedTuple):
    arm: str
    lower: float
    upper: float


class Finding(NamedTuple):
    """About two arms whose difference over the whole log cannot be taken at face value."""

    is_withheld: bool  # Whether one was claimed to lead, but does not within stretches.
    is_biased: bool  # Whether the order is seen to move their difference, so that bounds fail.


def judge(
    ranked: Sequence[MeanInterval], family: str, delta: float, maximize: bool
) -> tuple[str | None, str]:
    """The first arm if its interval clears every other's, or else None; and that in words."""
    for each in ranked:
        if each.lower > each.upper:
            return None, f"No verdict: no member of {family} fits arm {each.arm!r}."
    leader, *others = ranked
    if not others:
        return None, "There is one arm, so there is nothing to compare."
    rivals = [
        repr(each.arm)
        for each in others
        if not (each.upper < leader.lower or each.lower > leader.upper)
    ]
    if not rivals:
        word = "highest" if maximize else "lowest"
        claim = f"Arm {leader.arm!r} is the best: it has the {word} mean"
        return leader.arm, f"{claim}, with {confidence(delta)}."
    listed = ", ".join(rivals[:3]) + f" and {len(rivals) - 3:,} more" * (len(rivals) > 3)
    return None, f"No arm is the best yet: {leader.arm!r} leads, but overlaps with {listed}."


def confidence(delta: float) -> str:
    return f"confidence {100 * max(1 - delta, 0):.10g}%, however often you have looked"


def _leads(gaps: Mapping[str, Gap], maximize: bool) -> dict[str, list[float]]:
    """The least and the most by which each arm is better than the baseline."""
    sign = 1 if maximize else -1
    return {
        arm: sorted([sign * gap.difference_lower, sign * gap.difference_upper])
        for arm, gap in gaps.items()
    }


def best_by_gaps(gaps: Mapping[str, Gap], baseline: str, maximize: bool) -> str | None:
    leads = _leads(gaps, maximize) | {baseline: [0.0, 0.0]}
    leader, *others = sorted(leads, key=lambda arm: -leads[arm][0])
    return leader if all(leads[arm][1] < leads[leader][0] for arm in others) else None


def gaps_in_words(
    gaps: Mapping[str, Gap], baseline: str, maximize: bool, findings: Mapping[str, Finding]
) -> list[str]:
    """A sentence for each of the clearest. One with a finding against it gives no bounds."""
    leads = _leads(gaps, maximize)
    clearest = sorted(gaps, key=lambda arm: -leads[arm][0])[:_SENTENCES]
    lines = [_in_words(x, baseline, gaps[x], leads[x], findings.get(x)) for x in clearest]
    if len(gaps) > _SENTENCES:
        lines.append(f"The table has the other {len(gaps) - _SENTENCES:,} arms.")
    return lines


def _in_words(
    arm: str, baseline: str, gap: Gap, lead: Sequence[float], finding: Finding | None
) -> str:
    relation = "is not yet shown to differ from"
    if (lead[0] > 0 or lead[1] < 0) and not (finding and finding.is_withheld):
        relation = "is better than" if lead[0] > 0 else "is worse than"
    if finding:
        return f"{arm!r} {relation} {baseline!r}, and the bounds of their gap are in doubt."
    ratio = f", and the ratio {_span(gap.ratio_lower, gap.ratio_upper)}"
    return (
        f"{arm!r} {relation} {baseline!r}: the difference of their means is "
        f"{_span(gap.difference_lower, gap.difference_upper)}"
        f"{ratio * (gap.ratio_lower > -math.inf)}."
    )


def _span(lower: float, upper: float) -> str:
    """With enough digits to tell the ends apart."""
    digits = 4
    while digits < 17 and 0 < upper - lower < abs(upper) * 10.0 ** (2 - digits):
        digits += 1
    return f"from {lower:.{digits}g} to {upper:.{digits}g}"
